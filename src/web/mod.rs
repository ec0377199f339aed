//! HTTP: monitoring, the API for services, and the pages.

mod api;
mod connections;
mod metrics;
mod monitoring;
mod pages;
mod sign_in;

use std::net::SocketAddr;

use axum::Router;
use tokio::task::JoinSet;

use crate::error::{Error, Result};
use crate::jobs::App;
use crate::jobs::links::{apply_page, link};
use crate::jobs::live::{self, Live};

#[derive(Clone)]
struct Site(Live);

impl Site {
    /// With the configuration that is in force now.
    fn app(&self) -> App {
        self.0.borrow().app.clone()
    }
}

/// Binds the addresses, and serves them until the daemon stops.
pub async fn serve(live: Live, services: &mut JoinSet<()>) -> Result<()> {
    let site = Site(live);
    let (main, apart) = site.app().config.web.addresses();
    let public = api::routes(&site).merge(pages::routes(site.clone()));
    match apart {
        None => listen(main, public.merge(monitoring::routes()), &site, services).await,
        Some(apart) => {
            listen(main, public, &site, services).await?;
            listen(apart, monitoring::routes(), &site, services).await
        }
    }
}

async fn listen(
    address: SocketAddr,
    routes: Router<Site>,
    site: &Site,
    services: &mut JoinSet<()>,
) -> Result<()> {
    let failed = |error| {
        Error::Failed(format!(
            "cannot listen on {address}: {error}\n  is another rosterd running? web.listen sets the address"
        ))
    };
    let listener = tokio::net::TcpListener::bind(address).await.map_err(failed)?;
    tracing::info!("listening on http://{}", listener.local_addr().map_err(failed)?);
    let (routes, stop) = (routes.with_state(site.clone()), live::stopped(site.0.clone()));
    services.spawn(connections::serve(listener, routes, connections::HEADER_TIMEOUT, stop));
    Ok(())
}
