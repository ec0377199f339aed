//! Watching a file.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use notify::event::{AccessKind, AccessMode, EventKind, ModifyKind};
use notify::{RecursiveMode, Watcher};
use rosterd_model::SourceName;
use tokio::time::{sleep, timeout};

use super::{Changed, QUIET, Sign};

pub(super) async fn follow(path: PathBuf, name: SourceName, changed: Changed) {
    let mut warned = false;
    loop {
        if let Err(error) = follow_file(&path, &name, &changed).await {
            if !std::mem::replace(&mut warned, true) {
                tracing::warn!(
                    source = name.as_str(),
                    "{} cannot be watched for now, so the source keeps to its schedule: {error}",
                    path.display()
                );
            }
            sleep(Duration::from_secs(2)).await;
        }
    }
}

/// Watches the folder, since a file that is replaced by a rename takes its own watch with it.
///
/// It ends when the name comes to stand for a file somewhere else.
async fn follow_file(path: &Path, name: &SourceName, changed: &Changed) -> notify::Result<()> {
    let real = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let (names, signal) =
        ([path.to_owned(), real(path)], Arc::new(tokio::sync::watch::Sender::new(false)));
    let (watched, being_written) = (names.clone(), signal.clone());
    let mut events = signal.subscribe();
    let mut watcher =
        notify::recommended_watcher(move |event: notify::Result<notify::Event>| match event {
            Ok(event) if event.paths.iter().any(|path| watched.contains(path)) => {
                match event.kind {
                    EventKind::Modify(ModifyKind::Data(_)) => _ = being_written.send_replace(true),
                    EventKind::Access(AccessKind::Close(AccessMode::Write))
                    | EventKind::Modify(ModifyKind::Name(_))
                    | EventKind::Remove(_) => _ = being_written.send_replace(false),
                    EventKind::Create(_) => being_written.send_modify(|_| {}),
                    _ => {}
                }
            }
            Ok(event) if !event.need_rescan() => {}
            _ => _ = being_written.send_replace(false),
        })?;
    names
        .iter()
        .filter_map(|name| name.parent())
        .try_for_each(|folder| watcher.watch(folder, RecursiveMode::NonRecursive))?;
    // The file may have changed while nothing watched it.
    events.mark_changed();
    let folder_id = || {
        path.parent()
            .and_then(|folder| folder.metadata().ok())
            .map(|folder| std::os::unix::fs::MetadataExt::ino(&folder))
    };
    let folder = folder_id();
    while real(path) == names[1] && folder_id() == folder {
        if timeout(Duration::from_secs(1), events.changed()).await.is_err() {
            continue;
        }
        loop {
            if *events.borrow_and_update() {
                _ = changed.try_send((name.clone(), Sign::BeingWritten));
            }
            sleep(QUIET).await;
            if !events.has_changed().unwrap_or(false) {
                break;
            }
        }
        if !*events.borrow() && path.exists() {
            _ = changed.send((name.clone(), Sign::Changed)).await;
        }
    }
    Ok(())
}
