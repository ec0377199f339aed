//! One request by someone who is signed in.

use std::str::FromStr;
use std::time::Duration;

use axum::extract::{FromRequest, Request};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use rosterd_model::Invalid;

use super::{ErrorPage, Reply};
use crate::error::Error;
use crate::jobs::Actor;
use crate::jobs::{App, Transaction};
use crate::secrets::Hash;
use crate::web::sign_in::{self, cookies};
use crate::web::{Site, link};
use rosterd_model::{GroupId, GroupPath, Person};

const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// A cookie holds about 4 KB.
const LONGEST_NOTICE: usize = 2000;

/// The values of a query or a form.
#[derive(Default)]
pub(super) struct Fields(Vec<(String, String)>);

impl Fields {
    fn parse(bytes: &[u8]) -> Self {
        Self(url::form_urlencoded::parse(bytes).into_owned().collect())
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default().trim()
    }

    pub(super) fn parsed<T: FromStr<Err = Invalid>>(&self, name: &str) -> Result<T, Error> {
        Ok(self.text(name).parse()?)
    }
}

/// It cannot be had for a post that is forged or too large.
pub(super) struct Visit {
    pub(super) app: App,
    /// Goes into every form. Another site cannot know it.
    pub(super) token: String,
    pub(super) session: Option<String>,
    pub(super) notice: Option<String>,
    pub(super) query: Fields,
    pub(super) form: Fields,
}

/// A visit's transaction, in which its rights are checked too.
pub(super) struct PageContext<'a> {
    pub(super) visit: &'a Visit,
    pub(super) txn: Transaction,
    pub(super) me: Person,
}

impl FromRequest<Site> for Visit {
    type Rejection = Response;

    async fn from_request(request: Request, site: &Site) -> Result<Self, Response> {
        let (parts, body) = request.into_parts();
        let mut visit = Self::begin(&parts, site).await?;
        if parts.method == Method::POST {
            let elsewhere = visit.comes_from_elsewhere(&parts);
            let reading = tokio::time::timeout(
                BODY_TIMEOUT,
                axum::body::Bytes::from_request(Request::from_parts(parts, body), site),
            );
            let bytes = reading.await.map_err(|_| StatusCode::REQUEST_TIMEOUT.into_response())?;
            visit.form = Fields::parse(&bytes.map_err(|fault| {
                ErrorPage::new(fault.status(), "The form is too large, or was cut off.")
                    .into_response()
            })?);
            if elsewhere || Hash::of(visit.form.text("token")) != Hash::of(&visit.token) {
                return Err(ErrorPage::new(StatusCode::FORBIDDEN, "This form is out of date, or did not come from these pages. Load the page again.").into_response());
            }
        }
        Ok(visit)
    }
}

impl Visit {
    async fn begin(parts: &Parts, site: &Site) -> Result<Self, Response> {
        let app = site.app();
        let Some(login) = sign_in::identify(&app, parts).await.map_err(ErrorPage::into_response)?
        else {
            return Err(
                match parts
                    .uri
                    .path_and_query()
                    .filter(|_| app.config.web.oidc.is_some() && parts.method != Method::POST)
                {
                    Some(here) => Redirect::to(&link("/auth/login", &[("next", here.as_str())]))
                        .into_response(),
                    None => ErrorPage::new(StatusCode::UNAUTHORIZED, "You are not signed in.")
                        .into_response(),
                },
            );
        };
        let key = crate::jobs::sign_in::form_key(&app)
            .await
            .map_err(|error| ErrorPage::from(error).into_response())?;
        let (session, notice) = (
            cookies::get(&parts.headers, cookies::SESSION),
            cookies::get(&parts.headers, cookies::NOTICE),
        );
        let token =
            Hash::of(&format!("{login}\n{}\n{key}", session.as_deref().unwrap_or_default()))
                .as_str()
                .to_owned();
        let query = Fields::parse(parts.uri.query().unwrap_or_default().as_bytes());
        Ok(Self {
            app: app.acting_as(Actor::Web(login)),
            token,
            session,
            notice,
            query,
            form: Fields::default(),
        })
    }

    fn comes_from_elsewhere(&self, parts: &Parts) -> bool {
        let origins = parts.headers.get(header::ORIGIN).zip(self.app.config.web.link(""));
        origins.is_some_and(|(given, own)| *given != *own)
            || parts
                .headers
                .get("sec-fetch-site")
                .is_some_and(|site| site != "same-origin" && site != "none")
    }

    pub(super) async fn read(&self) -> Result<PageContext<'_>, ErrorPage> {
        self.context(self.app.read().await?)
    }

    pub(super) async fn write(&self) -> Result<PageContext<'_>, ErrorPage> {
        self.context(self.app.write().await?)
    }

    fn context(&self, txn: Transaction) -> Result<PageContext<'_>, ErrorPage> {
        let me = txn.visitor()?.clone();
        Ok(PageContext { visit: self, txn, me })
    }

    /// Sends the browser on, with a message for the page that it comes to.
    fn go(&self, to: &str, mark: char, message: &str) -> Response {
        let notice = format!("{mark}{}", &message[..message.floor_char_boundary(LONGEST_NOTICE)]);
        ([cookies::set(&self.app.config, cookies::NOTICE, &notice, 60)], Redirect::to(to))
            .into_response()
    }
}

/// What the user can mend, as opposed to a failure.
pub(super) fn mendable(error: Error) -> Result<String, ErrorPage> {
    match error {
        Error::Refused(refusal) => Ok(format!("{} ({})", refusal.sentence, refusal.reason)),
        Error::Usage(invalid) => Ok(invalid.0),
        error => Err(error.into()),
    }
}

impl PageContext<'_> {
    /// The group that the query names.
    pub(super) fn group(&self) -> Result<GroupId, ErrorPage> {
        self.txn
            .model
            .tree
            .find(&self.visit.query.parsed::<GroupPath>("group")?)
            .ok_or_else(ErrorPage::not_found)
    }

    /// The same, for its managers only. Others cannot even tell whether it exists.
    pub(super) fn managed_group(&self) -> Result<GroupId, ErrorPage> {
        let group = self.group().ok().filter(|&group| self.txn.may_manage(group));
        group.ok_or_else(|| {
            ErrorPage::new(StatusCode::FORBIDDEN, "Only the group's managers can do this.")
        })
    }

    /// One of a group's pages.
    pub(super) fn link(&self, page: &str, group: GroupId) -> String {
        link(page, &[("group", self.txn.path(group).as_str())])
    }

    /// Commits and goes on to `done`, or changes nothing and goes `back`. Either way with a message.
    pub(super) async fn conclude(
        self,
        outcome: Result<String, Error>,
        done: &str,
        back: &str,
    ) -> Reply {
        match outcome {
            Ok(message) => {
                self.txn.commit().await?;
                Ok(self.visit.go(done, '+', &message))
            }
            Err(error) => Ok(self.visit.go(back, '-', &mendable(error)?)),
        }
    }
}
