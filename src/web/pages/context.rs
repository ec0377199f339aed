//! What a page works with: the visit, and the transaction in which its rights are checked.

use axum::response::{IntoResponse, Redirect};
use rosterd_model::{GroupId, GroupPath, Person};

use super::error_page::mendable;
use super::notice::Notice;
use super::visit::Visit;
use super::{ErrorPage, Reply};
use crate::error::Error;
use crate::jobs::Transaction;
use crate::jobs::links::link;

pub(super) struct PageContext<'a> {
    pub(super) visit: &'a Visit,
    pub(super) txn: Transaction,
    pub(super) me: Person,
}

impl<'a> PageContext<'a> {
    pub(super) fn new(visit: &'a Visit, txn: Transaction) -> Result<Self, ErrorPage> {
        let me = txn.visitor()?.clone();
        Ok(Self { visit, txn, me })
    }

    /// The group that the query names.
    pub(super) fn group(&self) -> Result<GroupId, ErrorPage> {
        let path: GroupPath = self.visit.query.parsed("group")?;
        self.txn.model.tree.find(&path).ok_or_else(ErrorPage::not_found)
    }

    /// The same, for its managers only. Others cannot even tell whether it exists.
    pub(super) fn managed_group(&self) -> Result<GroupId, ErrorPage> {
        match self.group() {
            Ok(group) if self.txn.may_manage(group) => Ok(group),
            _ => Err(ErrorPage::forbidden("Only the group's managers can do this.")),
        }
    }

    /// One of a group's pages.
    pub(super) fn link(&self, page: &str, group: GroupId) -> String {
        link(page, &[("group", self.txn.path(group).as_str())])
    }

    pub(super) fn member_link(&self, group: GroupId, login: &str) -> String {
        link("/group/member", &[("group", self.txn.path(group).as_str()), ("login", login)])
    }

    /// Commits, and sends the browser on with a message.
    pub(super) async fn commit(self, message: impl Into<String>, next_page: &str) -> Reply {
        let notice = Notice::Done(message.into()).into_cookie(&self.txn.config);
        self.txn.commit().await?;
        Ok(([notice], Redirect::to(next_page)).into_response())
    }

    /// Changes nothing, and sends the browser back with the reason.
    pub(super) fn refuse(self, error: Error, back: &str) -> Reply {
        let notice = Notice::Refused(mendable(error)?).into_cookie(&self.txn.config);
        Ok(([notice], Redirect::to(back)).into_response())
    }
}
