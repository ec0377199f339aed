//! Pausing, resuming and dropping a source, and asking for its sync.

use super::Work;
use super::members::Done;
use crate::error::Result;
use crate::membership::{Edit, Note, Reason, Refusal, SourceId, SourceName, What, identity};
use crate::store::People;

pub async fn set_paused(work: &mut Work, source: SourceId, paused: bool) -> Result<()> {
    if work.is_paused(source) != paused {
        let [before, after] = [!paused, paused].map(|it| Some(it.to_string()));
        let key = format!("sources.{}.paused", work.model.sources.name(source));
        work.note(
            vec![Note { what: What::Setting, group: None, key, before, after }],
            if paused { "source pause" } else { "source resume" },
        )
        .await?;
        work.tx.set_paused(source, paused).await?;
    }
    Ok(())
}

/// The next daemon that looks starts a sync.
pub async fn request_sync(work: &mut Work, source: SourceId) -> Result<()> {
    if work.is_paused(source) {
        return Err(Refusal::new(
            Reason::Paused,
            format!("the source {} is paused", work.model.sources.name(source)),
        )
        .into());
    }
    work.register().await?;
    Ok(work.tx.request_sync(source, work.now).await?)
}

/// Takes away all that came from a source that is no longer configured.
pub async fn drop(work: &mut Work, name: &SourceName) -> Result<Done> {
    let source = work.source(name)?;
    if work.config.sources.contains_key(name) {
        let sentence = format!(
            "the source {name} is still configured, and its next sync would bring its grants back; remove it from the configuration first"
        );
        return Err(Refusal::new(Reason::StillConfigured, sentence).into());
    }
    let people = work.people(People::KnownTo(source)).await?;
    let edits = people
        .into_iter()
        .map(|person| {
            Edit::new(person.clone(), identity::drop_source(&person, source, &work.model))
        })
        .collect();
    let plan = work.apply_edits(edits, "source drop").await?;
    work.tx.mark_dropped(source).await?;
    let summary =
        format!("the source {name} is dropped, which changes {} people", plan.edits.len());
    Ok(Done::new(plan, summary))
}
