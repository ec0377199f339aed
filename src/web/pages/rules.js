// Does what the Preview button does, while the rules are typed.
const form = document.getElementById("rules");
let latest = 0;
form.addEventListener("input", async () => {
  const turn = ++latest;
  await new Promise((done) => setTimeout(done, 300));
  if (turn !== latest) return;
  const body = new URLSearchParams(new FormData(form));
  body.set("preview", "1");
  const page = await (await fetch(location.href, { method: "POST", body })).text();
  const meaning = new DOMParser().parseFromString(page, "text/html").getElementById("meaning");
  if (meaning && turn === latest) document.getElementById("meaning").replaceChildren(...meaning.childNodes);
});
