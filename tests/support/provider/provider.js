// An OpenID provider that signs in any login. Usage: provider.js PORT REDIRECT_URI
import Provider from "oidc-provider";

const [port, redirect] = process.argv.slice(2);
const provider = new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: "rosterd", client_secret: "client-secret", redirect_uris: [redirect] }],
  claims: { profile: ["preferred_username", "name", "assurance"], email: ["email"] },
  findAccount: (_, id) => ({
    accountId: id,
    claims: () => ({
      sub: id,
      preferred_username: id,
      name: `${id[0].toUpperCase()}${id.slice(1)} Example`,
      email: `${id}@example.org`,
      assurance: 2,
    }),
  }),
});
// The provider's own pages would load a font from the internet.
provider.use(async (context, next) => {
  await next();
  if (typeof context.body === "string") context.body = context.body.replace(/@import url\(.*?\);/g, "");
});
provider.listen(port, "127.0.0.1");
