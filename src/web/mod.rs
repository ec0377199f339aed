//! HTTP: monitoring, the API for services, and the pages.

mod api;
mod connections;
mod metrics;
mod monitoring;
mod pages;
mod sign_in;
mod wording;

use std::net::SocketAddr;

use axum::Router;
use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::jobs::App;
use crate::jobs::live::{self, Live};
use connections::Limits;
pub use sign_in::oidc::reach_provider;

/// What every route knows: the running daemon.
#[derive(Clone)]
struct Site(Live);

impl Site {
    /// With the configuration that is in force now.
    fn app(&self) -> App {
        self.0.borrow().app.clone()
    }

    fn reload_ok(&self) -> bool {
        self.0.borrow().reload_ok
    }
}

/// Binds the addresses, and serves them until the daemon stops.
pub async fn serve(live: Live, services: &mut JoinSet<()>) -> Result<()> {
    let site = Site(live);
    let (main, monitoring_address) = site.app().config.web.addresses();
    let public = api::routes(&site).merge(pages::routes(site.clone()));
    let Some(monitoring_address) = monitoring_address else {
        let routes = public.merge(monitoring::routes());
        return listen(main, routes, Limits::for_each_of(1), &site, services).await;
    };
    let limits = Limits::for_each_of(2);
    listen(main, public, limits, &site, services).await?;
    listen(monitoring_address, monitoring::routes(), limits, &site, services).await
}

async fn listen(
    address: SocketAddr,
    routes: Router<Site>,
    limits: Limits,
    site: &Site,
    services: &mut JoinSet<()>,
) -> Result<()> {
    let failed = |error| {
        Error::Failed(format!(
            "cannot listen on {address}: {error}\n  \
             is another rosterd running? web.listen sets the address"
        ))
    };
    let listener = tokio::net::TcpListener::bind(address).await.map_err(failed)?;
    tracing::info!("listening on http://{}", listener.local_addr().map_err(failed)?);
    let routes = routes.with_state(site.clone());
    let stop = live::stopped(site.0.clone());
    services.spawn(connections::serve(listener, routes, limits, stop));
    Ok(())
}
