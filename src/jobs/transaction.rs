//! One transaction, with the model as the database and the configuration give it together.

use std::sync::Arc;

use foldhash::HashMap;

use super::App;
use crate::clock::{self, Instant};
use crate::config::{Config, GroupSettings};
use crate::error::{Error, Result};
use crate::store::{Actor, Author, People, RunId, StoredSource, Tx};
use rosterd_model::{
    Counts, Diff, Edit, GroupId, GroupPath, Login, Model, Note, Person, Plan, SourceId, SourceName,
    SourcePolicy, Sources, Tree,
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
    /// The groups and sources beyond these are stored with the first change.
    stored_groups: usize,
    pub(super) stored_sources: Vec<StoredSource>,
}

impl Transaction {
    pub(super) async fn load(app: &App, mut store: Tx) -> Result<Self> {
        let config = app.config.clone();
        let LoadedGroups { tree, managed } = load_groups(&mut store, &config).await?;
        let stored_groups = tree.groups().len();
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
            stored_groups,
            stored_sources,
        };
        for path in app.config.groups.declared() {
            txn.ensure_group(path);
        }
        if let Actor::Web(login) = &app.actor {
            txn.visitor = txn.find_person(login).await?;
        }
        Ok(txn)
    }

    pub(super) fn ensure_group(&mut self, path: &GroupPath) -> GroupId {
        self.model.tree.ensure(path, &|path| self.config.groups.settings(path).policy())
    }

    pub fn group(&self, path: &GroupPath) -> Result<GroupId> {
        let known = self.model.tree.groups().iter().map(|group| group.path.as_str());
        self.model.tree.find(path).ok_or_else(|| Error::unknown("group", path.as_str(), known))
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
        self.config.groups.settings(self.path(group)).or(managed)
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

    /// Stores the groups and sources that so far are only in the model.
    pub(super) async fn register(&mut self) -> Result<()> {
        let groups = self.model.tree.groups();
        self.store.put_groups(groups.get(self.stored_groups..).unwrap_or_default()).await?;
        self.stored_groups = groups.len();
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
        self.register().await?;
        let author = Author { actor: &self.actor, action, at: self.now, run: None };
        let diff = Diff { notes, ..Diff::default() };
        if diff.is_worth_recording() {
            self.store.record(&[(None, diff)], &author).await?;
        }
        Ok(())
    }

    /// Gives back the model, by which the changes can be shown.
    pub async fn commit(mut self) -> Result<Model> {
        self.register().await?;
        self.store.commit().await?;
        Ok(self.model)
    }
}

struct LoadedGroups {
    tree: Tree,
    managed: HashMap<GroupId, GroupSettings>,
}

async fn load_groups(store: &mut Tx, config: &Config) -> Result<LoadedGroups> {
    let mut tree = Tree::default();
    let mut managed = HashMap::default();
    for group in store.groups().await? {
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
    Ok(LoadedGroups { tree, managed })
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
