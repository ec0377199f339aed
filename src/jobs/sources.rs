//! Pausing, resuming and dropping a source, and asking for its sync.

use super::members::ChangeReport;
use super::rights::{require_scope, require_subtree};
use super::{App, Transaction};
use crate::config::{Config, SourceConfig};
use crate::error::{Error, Result};
pub use crate::store::StoredSource;
use crate::store::{Actor, People, Scope};

pub fn configured<'a>(config: &'a Config, name: &SourceName) -> Result<&'a SourceConfig> {
    let known = config.sources.keys().map(SourceName::as_str);
    config
        .sources
        .get(name)
        .ok_or_else(|| Error::unknown("configured source", name.as_str(), known))
}

/// Which sources are paused, and which are asked for. Cheap enough to ask every second.
pub async fn stored(app: &App) -> Result<Vec<StoredSource>> {
    Ok(app.store.autocommit().await?.sources().await?)
}
use rosterd_model::{ChangeKind, Edit, Note, Reason, Refusal, SourceId, SourceName, identity};

pub async fn set_paused(txn: &mut Transaction, source: SourceId, paused: bool) -> Result<()> {
    txn.require_operator()?;
    if txn.is_paused(source) != paused {
        let [before, after] = [!paused, paused].map(|it| Some(it.to_string()));
        let key = format!("sources.{}.paused", txn.model.sources.name(source));
        txn.note(
            vec![Note { what: ChangeKind::Setting, group: None, key, before, after }],
            if paused { "source pause" } else { "source resume" },
        )
        .await?;
        txn.store.set_paused(source, paused).await?;
    }
    Ok(())
}

/// The next daemon that looks starts a sync.
pub async fn request_sync(txn: &mut Transaction, name: &SourceName) -> Result<()> {
    if let Actor::Token(token) = &txn.actor {
        require_scope(token, Scope::Sync)?;
        require_subtree(
            token,
            configured(&txn.config, name)?.source.mapping.fixed_group().as_ref(),
        )?;
    } else {
        txn.require_operator()?;
        configured(&txn.config, name)?;
    }
    let source = txn.source(name)?;
    if txn.is_paused(source) {
        return Err(Refusal::new(
            Reason::Paused,
            format!("the source {} is paused", txn.model.sources.name(source)),
        )
        .into());
    }
    txn.register().await?;
    Ok(txn.store.request_sync(source, txn.now).await?)
}

/// Takes away all that came from a source that is no longer configured.
pub async fn drop(txn: &mut Transaction, name: &SourceName) -> Result<ChangeReport> {
    txn.require_local()?;
    let source = txn.source(name)?;
    if txn.config.sources.contains_key(name) {
        let sentence = format!(
            "the source {name} is still configured, and its next sync would bring its grants back; remove it from the configuration first"
        );
        return Err(Refusal::new(Reason::StillConfigured, sentence).into());
    }
    let people = txn.people(People::KnownTo(source)).await?;
    let edits = people
        .into_iter()
        .map(|person| Edit::new(person.clone(), identity::drop_source(&person, source, &txn.model)))
        .collect();
    let plan = txn.apply_edits(edits, "source drop").await?;
    txn.store.mark_dropped(source).await?;
    let summary =
        format!("the source {name} is dropped, which changes {} people", plan.edits.len());
    Ok(ChangeReport::new(plan, summary))
}
