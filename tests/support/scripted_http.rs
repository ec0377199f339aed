//! An HTTP server that answers as a test tells it to, faults included.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::process::listener;

#[derive(Debug, Clone)]
pub struct Request {
    /// Counts from 0.
    pub number: usize,
    pub method: String,
    pub url: url::Url,
    headers: HashMap<String, String>,
    pub body: String,
}

impl Request {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn query(&self, name: &str) -> Option<String> {
        self.url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
    }

    pub fn count(&self, name: &str) -> usize {
        self.query(name).map_or(0, |value| value.parse().unwrap())
    }
}

/// The bytes to send, after which the connection closes.
pub struct Reply(pub Vec<u8>);

impl Reply {
    pub fn new(status: u16, headers: &[&str], body: impl AsRef<[u8]>) -> Self {
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        let head = format!(
            "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n",
            body.as_ref().len()
        );
        Self([head.as_bytes(), body.as_ref()].concat())
    }

    pub fn json(value: Value) -> Self {
        Self::new(200, &["Content-Type: application/json"], value.to_string())
    }

    pub fn gzip(body: impl AsRef<[u8]>) -> Self {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packed.write_all(body.as_ref()).unwrap();
        Self::new(200, &["Content-Encoding: gzip"], packed.finish().unwrap())
    }

    pub fn status(status: u16) -> Self {
        Self::new(status, &[], "")
    }
}

type Script = Arc<dyn Fn(&Request) -> Reply + Send + Sync>;

pub struct Server {
    pub url: String,
    state: Arc<Mutex<(Script, Vec<Request>)>>,
}

impl Server {
    pub fn start(script: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        let (listener, port) = listener();
        let server = Self {
            url: format!("http://127.0.0.1:{port}"),
            state: Arc::new(Mutex::new((Arc::new(script), Vec::new()))),
        };
        let url = server.url.clone();
        let state = server.state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let url = url.clone();
                let state = state.clone();
                std::thread::spawn(move || serve(stream, &url, &state));
            }
        });
        server
    }

    /// Answers by another script from now on, and forgets the requests so far.
    pub fn then(&self, script: impl Fn(&Request) -> Reply + Send + Sync + 'static) {
        *self.state.lock().unwrap() = (Arc::new(script), Vec::new());
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().1.clone()
    }

    /// The source `api`, which fills `vo/api`.
    pub fn source(&self, more: &str) -> String {
        format!(
            "[sources.api]\ntype = 'http'\nurl = '{}/people'\ngroup = 'vo/api'\nfields = {{ login = 'login' }}\n{more}\n",
            self.url
        )
    }
}

fn serve(mut stream: TcpStream, base: &str, state: &Mutex<(Script, Vec<Request>)>) -> Option<()> {
    let mut reader = BufReader::new(stream.try_clone().ok()?);
    let head: Vec<String> =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let mut words = head.first()?.split(' ');
    let method = words.next()?.to_owned();
    let url = format!("{base}{}", words.next()?).parse().ok()?;
    let headers: HashMap<String, String> = head
        .iter()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        .collect();
    let mut body = String::new();
    reader
        .take(headers.get("content-length").map_or(0, |length| length.parse().unwrap()))
        .read_to_string(&mut body)
        .ok()?;
    let (script, request) = {
        let mut state = state.lock().unwrap();
        let request = Request { number: state.1.len(), method, url, headers, body };
        state.1.push(request.clone());
        (state.0.clone(), request)
    };
    stream.write_all(&script(&request).0).ok()
}

/// `[{"login": …}, …]` for logins with spaces between.
pub fn people(logins: &str) -> Value {
    logins.split_whitespace().map(|login| serde_json::json!({ "login": login })).collect()
}
