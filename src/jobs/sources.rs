//! Pausing, resuming and dropping a source, and asking for its sync.

use super::Transaction;
use super::members::ChangeReport;
use crate::error::Result;
use crate::store::People;
use rosterd_model::{ChangeKind, Edit, Note, Reason, Refusal, SourceId, SourceName, identity};

pub async fn set_paused(txn: &mut Transaction, source: SourceId, paused: bool) -> Result<()> {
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
pub async fn request_sync(txn: &mut Transaction, source: SourceId) -> Result<()> {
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
