//! Accepts connections. `axum::serve` would keep a silent one for ever, and enough of them
//! leave the daemon no file descriptor to read a source with.

use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

/// Also bounds the pause between requests, so it outlasts nginx's keep-alive of 60 seconds.
pub(super) const HEADER_TIMEOUT: Duration = Duration::from_secs(75);

/// Serves until `stop`, then finishes the requests that are under way.
pub(super) async fn serve(
    mut listener: TcpListener,
    routes: Router,
    header_timeout: Duration,
    stop: impl Future<Output = ()>,
) {
    let (open, mut stop, mut http) = (GracefulShutdown::new(), pin!(stop), http1::Builder::new());
    http.timer(TokioTimer::new()).header_read_timeout(header_timeout);
    loop {
        let (stream, peer) = tokio::select! {
            // This `accept` waits after a failure, and tries again.
            accepted = Listener::accept(&mut listener) => accepted,
            () = &mut stop => break,
        };
        _ = stream.set_nodelay(true);
        let routes = TowerToHyperService::new(routes.clone());
        let service = service_fn(move |mut request: hyper::Request<_>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            routes.call(request)
        });
        tokio::spawn(open.watch(http.serve_connection(TokioIo::new(stream), service)));
    }
    drop(listener);
    open.shutdown().await;
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpStream;
    use tokio::time::{sleep, timeout};

    use super::*;

    #[tokio::test]
    async fn a_silent_connection_is_closed_but_a_slow_answer_is_not_cut() {
        let header_timeout = Duration::from_secs(1);
        let slow = axum::routing::get(move || async move {
            sleep(header_timeout * 2).await;
            "answered"
        });
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let routes = Router::new().route("/", slow);
        tokio::spawn(serve(listener, routes, header_timeout, std::future::pending()));
        let until_closed = async |sent: &str| {
            let (mut stream, mut got) = (TcpStream::connect(address).await.unwrap(), String::new());
            stream.write_all(sent.as_bytes()).await.unwrap();
            timeout(header_timeout * 60, stream.read_to_string(&mut got)).await.unwrap().unwrap();
            got
        };
        let (nothing, half, whole) = tokio::join!(
            until_closed(""),
            until_closed("GET / HTTP/1.1\r\nHo"),
            until_closed("GET / HTTP/1.1\r\nHost: x\r\n\r\n"),
        );
        assert_eq!([nothing, half], ["", ""]);
        assert!(whole.ends_with("answered"), "{whole}");
    }
}
