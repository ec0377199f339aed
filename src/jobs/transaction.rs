//! One transaction, with the model as the database and the configuration give it together.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::App;
use crate::clock::{self, Instant};
use crate::config::{Config, GroupSettings};
use crate::error::{Error, Result};
use crate::secrets::Hash;
use crate::store::{
    Actor, Author, HistoryEntry, HistoryFilter, MadeBy, Outcome, People, Run, RunId, RunKind,
    StoredSource, Tx,
};
use rosterd_model::{
    Counts, Diff, Edit, GroupId, GroupPath, Login, Model, Note, Person, PersonId, Plan, Policy,
    SourceId, SourceName, SourcePolicy, Sources, SyncDays, Tree,
};

pub struct Transaction {
    pub(super) store: Tx,
    pub model: Model,
    pub now: Instant,
    pub config: Arc<Config>,
    pub(super) actor: Actor,
    /// The actor as a person, if they have signed in.
    pub(super) visitor: Option<Person>,
    /// What managers have set.
    pub(super) managed: HashMap<GroupId, GroupSettings>,
    /// The groups that have left the configuration.
    pub(super) unconfigured: HashSet<GroupId>,
    /// By the hash of a login with rights that has changed hands: whom it means.
    pub(super) login_owners: HashMap<Hash, PersonId>,
    pub(super) pass_deadline: Option<Instant>,
    /// By id. The groups and sources beyond these are stored with the first change.
    stored_groups: Vec<GroupRow>,
    pub(super) stored_sources: Vec<StoredSource>,
}

impl Transaction {
    pub(super) async fn load(app: &App, mut store: Tx) -> Result<Self> {
        let config = app.config.clone();
        let LoadedGroups { tree, managed, stored_groups } =
            load_groups(&mut store, &config).await?;
        let login_owners = store.login_owners().await?;
        let pass_deadline = store.pass_deadline().await?;
        let stored_sources = store.sources().await?;
        let sources = all_sources(&stored_sources, &config);
        // Read only now, since the turn to write may have come after midnight.
        let now = clock::now();
        let model = Model { tree, sources, today: clock::day(now, config.zone) };

        let mut txn = Self {
            store,
            model,
            now,
            config,
            actor: app.actor.clone(),
            visitor: None,
            managed,
            unconfigured: HashSet::default(),
            login_owners,
            pass_deadline,
            stored_groups,
            stored_sources,
        };
        for path in app.config.groups.declared() {
            txn.ensure_group(path);
        }
        for (name, source) in &app.config.sources {
            let id = txn.source(name)?;
            let tree = &txn.model.tree;
            let vos = source
                .fixed_groups
                .iter()
                .filter_map(|path| tree.find(path))
                .map(|group| tree.vo(group))
                .collect();
            txn.model.sources.set_vos(id, vos);
        }
        txn.find_unconfigured().await?;
        if let Actor::Web(login) = &app.actor {
            txn.visitor = txn.find_person(login).await?;
        }
        Ok(txn)
    }

    /// Only changes need to know how long a source has been out.
    pub(super) async fn load_sync_days(&mut self) -> Result<()> {
        for source in self.stored_sources.iter().map(|stored| stored.id).collect::<Vec<_>>() {
            let days = self.sync_days(source).await?;
            self.model.sources.set_days(source, days);
        }
        Ok(())
    }

    pub(super) async fn sync_days(&mut self, source: SourceId) -> Result<SyncDays> {
        let Some(last) = self.store.last_run(Some(source), RunKind::Sync).await? else {
            return Ok(SyncDays::default());
        };
        if let Some(days) = last.report.sync_days {
            return Ok(days);
        }
        // The run is from before format 3.
        let last_success =
            last.report.totals.last_success.map(|at| clock::day(at, self.config.zone));
        let mut days = last_success.map(SyncDays::since).unwrap_or_default();
        if last.outcome != Outcome::Ok || self.is_paused(source) {
            days.interrupt();
        }
        Ok(days)
    }

    pub(super) fn ensure_group(&mut self, path: &GroupPath) -> GroupId {
        self.model.tree.ensure(path, &|path| self.config.groups.settings(path).policy())
    }

    pub fn group(&self, path: &GroupPath) -> Result<GroupId> {
        let known = self.model.tree.existing().map(|group| group.path.as_str());
        self.model.tree.find(path).ok_or_else(|| Error::unknown("group", path.as_str(), known))
    }

    /// For questions about the past, which a deleted or renamed group has too.
    pub fn past_group(&self, path: &GroupPath) -> Result<GroupId> {
        self.model.tree.find_even_deleted(path).map_or_else(|| self.group(path), Ok)
    }

    pub fn past_scope(&self, path: Option<&GroupPath>) -> Result<Option<GroupId>> {
        path.map(|path| self.past_group(path)).transpose()
    }

    pub(super) fn made_by(&self, group: GroupId) -> Option<MadeBy> {
        self.stored_groups.get(group.0 as usize)?.made_by
    }

    pub(super) async fn set_made_by(
        &mut self,
        group: GroupId,
        made_by: Option<MadeBy>,
    ) -> Result<()> {
        if let Some(row) = self.stored_groups.get_mut(group.0 as usize)
            && row.made_by != made_by
        {
            row.made_by = made_by;
            self.store.set_made_by(group, made_by).await?;
        }
        Ok(())
    }

    pub fn scope(&self, path: Option<&GroupPath>) -> Result<Option<GroupId>> {
        path.map(|path| self.group(path)).transpose()
    }

    pub fn path(&self, group: GroupId) -> &GroupPath {
        self.model.tree.path(group)
    }

    /// The configuration's settings, with the managers' for each key that it leaves open.
    pub fn settings(&self, group: GroupId) -> GroupSettings {
        let managed = self.managed.get(&group).cloned().unwrap_or_default();
        let mut settings = self.config.groups.settings(self.path(group)).or(managed);
        if self.has_left_configuration(group) || self.model.tree.group(group).is_deleted {
            settings.form = None;
        }
        settings
    }

    /// Replaces what managers have set.
    pub(super) async fn store_settings(
        &mut self,
        group: GroupId,
        settings: GroupSettings,
    ) -> Result<()> {
        self.store.set_group_settings(group, &settings).await?;
        self.managed.insert(group, settings);
        let cascade = self.model.tree.group(group).policy.cascade;
        *self.model.tree.policy_mut(group) = Policy { cascade, ..self.settings(group).policy() };
        Ok(())
    }

    /// Configured now, or at some time.
    pub fn source(&self, name: &SourceName) -> Result<SourceId> {
        let known = self.model.sources.iter().map(|(_, name)| name.as_str());
        self.model.sources.find(name).ok_or_else(|| Error::unknown("source", name.as_str(), known))
    }

    pub(super) fn stored_source(&self, source: SourceId) -> Option<&StoredSource> {
        self.stored_sources.iter().find(|stored| stored.id == source)
    }

    pub fn is_paused(&self, source: SourceId) -> bool {
        self.stored_source(source).is_some_and(|stored| stored.paused)
    }

    pub(super) async fn people(&mut self, which: People<'_>) -> Result<Vec<Person>> {
        Ok(self.store.people(which, &self.model.tree).await?)
    }

    pub(super) async fn find_person(&mut self, login: &Login) -> Result<Option<Person>> {
        Ok(self.people(People::Logins(vec![login])).await?.pop())
    }

    pub(super) async fn person(&mut self, login: &Login) -> Result<Person> {
        if let Some(person) = self.find_person(login).await? {
            return Ok(person);
        }
        let similar = self.store.logins_near(login).await?;
        Err(Error::unknown("person", login.as_str(), similar.iter().map(String::as_str)))
    }

    /// An edit that changes nothing yet, of a new person if need be.
    pub(super) async fn edit(&mut self, login: &Login) -> Result<Edit> {
        if let Some(person) = self.find_person(login).await? {
            return Ok(Edit::new(person.clone(), person));
        }
        let person = Person::new(self.store.next_person().await?, login.clone());
        Ok(Edit { is_new: true, ..Edit::new(person.clone(), person) })
    }

    /// Like `edit`, for many different logins, in their order.
    pub(super) async fn edits(&mut self, logins: Vec<&Login>) -> Result<Vec<Edit>> {
        let known = self.people(People::Logins(logins.clone())).await?;
        let mut known: HashMap<Login, Person> =
            known.into_iter().map(|person| (person.login.clone(), person)).collect();
        let mut next_person = self.store.next_person().await?;
        let mut edits = Vec::with_capacity(logins.len());
        for login in logins {
            let is_new = !known.contains_key(login);
            let person =
                known.remove(login).unwrap_or_else(|| Person::new(next_person, login.clone()));
            next_person.0 += u32::from(is_new);
            edits.push(Edit { is_new, ..Edit::new(person.clone(), person) });
        }
        Ok(edits)
    }

    /// The next entries under a filter, which it moves on; nothing at the end.
    pub(super) async fn history_page(
        &mut self,
        filter: &mut HistoryFilter,
    ) -> Result<Option<Vec<HistoryEntry>>> {
        let page = self.store.more_history(filter, &self.model.tree).await?;
        Ok((!page.is_empty()).then_some(page))
    }

    /// For a run that begins and ends in this transaction.
    pub(super) async fn start_run(
        &mut self,
        kind: RunKind,
        source: Option<SourceId>,
    ) -> Result<Run> {
        Ok(self.store.start_run(kind, source, &self.actor, self.now).await?)
    }

    pub(super) async fn finish_run(&mut self, run: &mut Run) -> Result<()> {
        run.outcome = Outcome::Ok;
        self.store.finish_run(run, clock::now()).await?;
        super::log_summary(run, run.source.map(|source| self.model.sources.name(source)));
        Ok(())
    }

    /// Stores the groups and sources that so far are only in the model.
    pub(super) async fn register(&mut self) -> Result<()> {
        let mut changed = Vec::new();
        for group in self.model.tree.groups() {
            match self.stored_groups.get_mut(group.id.0 as usize) {
                Some(row) if row.deleted == group.is_deleted => continue,
                Some(row) => row.deleted = group.is_deleted,
                None => {
                    self.stored_groups.push(GroupRow { deleted: group.is_deleted, made_by: None })
                }
            }
            changed.push(group.clone());
        }
        self.store.put_groups(&changed).await?;
        for group in self.configured_groups() {
            if self.made_by(group).is_none() {
                self.set_made_by(group, Some(MadeBy::Configuration)).await?;
            }
        }
        let known: Vec<_> =
            self.model.sources.iter().map(|(id, name)| (id, name.clone())).collect();
        for (id, name) in known {
            if self.stored_source(id).is_none() {
                self.store.add_source(id, &name).await?;
                let source =
                    StoredSource { id, name, paused: false, dropped: false, requested: false };
                self.stored_sources.push(source);
            }
        }
        Ok(())
    }

    /// Writes people, their memberships and history together.
    pub(super) async fn apply(
        &mut self,
        plan: &Plan,
        action: &str,
        run: Option<RunId>,
    ) -> Result<Counts> {
        self.register().await?;
        self.follow_logins(plan).await?;
        let author = Author { actor: &self.actor, action, at: self.now, run };
        Ok(self.store.apply(plan, &self.model.tree, &self.model.tree, &author).await?)
    }

    pub(super) async fn apply_edits(&mut self, edits: Vec<Edit>, action: &str) -> Result<Plan> {
        let plan: Plan = edits.into_iter().collect();
        self.apply(&plan, action, None).await?;
        Ok(plan)
    }

    /// Writes history for a change to something other than a person.
    pub(super) async fn note(&mut self, notes: Vec<Note>, action: &str) -> Result<()> {
        self.note_in_run(notes, action, None).await
    }

    /// Writes history for a change about people that is not in their records.
    pub(super) async fn note_about(
        &mut self,
        people: &[PersonId],
        note: &Note,
        action: &str,
    ) -> Result<()> {
        let author = Author { actor: &self.actor, action, at: self.now, run: None };
        let diff = Diff { notes: vec![note.clone()], ..Diff::default() };
        let entries: Vec<_> = people.iter().map(|&person| (Some(person), diff.clone())).collect();
        Ok(self.store.record(&entries, &author).await?)
    }

    pub(super) async fn note_in_run(
        &mut self,
        notes: Vec<Note>,
        action: &str,
        run: Option<RunId>,
    ) -> Result<()> {
        self.register().await?;
        let author = Author { actor: &self.actor, action, at: self.now, run };
        let diff = Diff { notes, ..Diff::default() };
        if diff.is_worth_recording() {
            self.store.record(&[(None, diff)], &author).await?;
        }
        Ok(())
    }

    /// Gives back the model, by which the changes can be shown.
    pub async fn commit(mut self) -> Result<Model> {
        self.register().await?;
        self.forget_mended_logins().await?;
        if self.pass_deadline.is_none() {
            self.move_pass_deadline().await?;
        }
        self.store.commit().await?;
        Ok(self.model)
    }
}

/// What is stored of a group besides what the tree has.
struct GroupRow {
    deleted: bool,
    made_by: Option<MadeBy>,
}

struct LoadedGroups {
    tree: Tree,
    stored_groups: Vec<GroupRow>,
    managed: HashMap<GroupId, GroupSettings>,
}

async fn load_groups(store: &mut Tx, config: &Config) -> Result<LoadedGroups> {
    let mut tree = Tree::default();
    let mut managed = HashMap::default();
    let mut stored_groups = Vec::new();
    for group in store.groups().await? {
        stored_groups.push(GroupRow { deleted: group.deleted, made_by: group.made_by });
        let path = &group.path;
        let mut settings = config.groups.settings(path);
        if let Some(json) = group.settings {
            let by_managers: GroupSettings = serde_json::from_value(json).map_err(|error| {
                damaged(format!("the settings of {path} do not parse ({error})"))
            })?;
            settings = settings.or(by_managers.clone());
            managed.insert(group.id, by_managers);
        }
        // The stored memberships follow the stored cascade, whatever the configuration says now.
        settings.cascade = Some(group.cascade);
        let policy = settings.policy();

        // The tree numbers groups as they come, so each has to get the id that it was stored under.
        let id = tree.ensure(path, &|_| policy.clone());
        let is_newest = tree.groups().len() == id.0 as usize + 1;
        if id != group.id || !is_newest {
            return Err(damaged(format!("a group before {path} is missing")));
        }
    }
    // Only now, since adding a group brings back those above it.
    for (id, row) in (0..).map(GroupId).zip(&stored_groups) {
        if row.deleted {
            tree.delete(id);
        }
    }
    Ok(LoadedGroups { tree, stored_groups, managed })
}

fn damaged(cause: String) -> Error {
    Error::Failed(format!("the database is damaged: {cause}\n  restore it from a backup"))
}

/// The stored sources, and the configured ones with their policies.
fn all_sources(stored: &[StoredSource], config: &Config) -> Sources {
    let mut sources = Sources::default();
    for source in stored {
        sources.insert(source.id, source.name.clone(), SourcePolicy::default());
    }
    for (name, source) in &config.sources {
        let id = sources.find(name).unwrap_or_else(|| sources.next_id());
        sources.insert(id, name.clone(), source.policy);
    }
    sources
}
