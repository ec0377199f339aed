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
        let (groups, stored_sources) = (store.groups().await?, store.sources().await?);
        // Read only now, since the turn to write may have come after midnight.
        let (config, now) = (app.config.clone(), clock::now());
        let mut model = Model {
            tree: Tree::default(),
            sources: Sources::default(),
            today: clock::day(now, config.zone),
        };
        let (stored_groups, mut managed) = (groups.len(), HashMap::default());
        for group in groups {
            let own: Option<GroupSettings> = group.settings.map(serde_json::from_value).transpose().map_err(|error| {
Error::Failed(format!("the database is damaged: the settings of {} do not parse ({error})\n  restore it from a backup", group.path))
})?;
            let settings = GroupSettings {
                cascade: Some(group.cascade),
                ..config.groups.settings(&group.path).or(own.clone().unwrap_or_default())
            };
            let policy = settings.policy();
            if model.tree.ensure(&group.path, &|_| policy.clone()) != group.id
                || model.tree.groups().len() != group.id.0 as usize + 1
            {
                return Err(Error::Failed(format!(
                    "the database is damaged: a group before {} is missing\n  restore it from a backup",
                    group.path
                )));
            }
            managed.extend(own.map(|own| (group.id, own)));
        }
        for source in &stored_sources {
            model.sources.insert(source.id, source.name.clone(), SourcePolicy::default());
        }
        for (name, source) in &config.sources {
            let id = model.sources.find(name).unwrap_or_else(|| model.sources.next_id());
            model.sources.insert(id, name.clone(), source.policy);
        }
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
        app.config.groups.declared().iter().for_each(|path| _ = txn.ensure_group(path));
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
        self.config.groups.settings(self.path(group)).or(self
            .managed
            .get(&group)
            .cloned()
            .unwrap_or_default())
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
        match self.find_person(login).await? {
            Some(person) => Ok(person),
            None => Err(Error::unknown(
                "person",
                login.as_str(),
                self.store.logins_near(login).await?.iter().map(String::as_str),
            )),
        }
    }

    /// An edit that changes nothing yet, of a new person if need be.
    pub(super) async fn edit(&mut self, login: &Login) -> Result<Edit> {
        let (person, is_new) = match self.find_person(login).await? {
            Some(person) => (person, false),
            None => (Person::new(self.store.next_person().await?, login.clone()), true),
        };
        Ok(Edit { is_new, ..Edit::new(person.clone(), person) })
    }

    /// Stores the groups and sources that so far are only in the model.
    pub(super) async fn register(&mut self) -> Result<()> {
        let groups = self.model.tree.groups();
        self.store.put_groups(groups.get(self.stored_groups..).unwrap_or_default()).await?;
        self.stored_groups = groups.len();
        let fresh = self.model.sources.iter().filter(|(id, _)| self.stored_source(*id).is_none());
        let fresh: Vec<_> = fresh
            .map(|(id, name)| StoredSource {
                id,
                name: name.clone(),
                paused: false,
                dropped: false,
                requested: false,
            })
            .collect();
        for source in fresh {
            self.store.add_source(source.id, &source.name).await?;
            self.stored_sources.push(source);
        }
        Ok(())
    }

    /// The one path for change: people, memberships and history together.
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
        let diffs: Vec<_> = Some(Diff { notes, ..Diff::default() })
            .filter(Diff::is_worth_recording)
            .map(|diff| (None, diff))
            .into_iter()
            .collect();
        Ok(self.store.record(&diffs, &author).await?)
    }

    /// Gives back the model, by which the changes can be shown.
    pub async fn commit(mut self) -> Result<Model> {
        self.register().await?;
        self.store.commit().await?;
        Ok(self.model)
    }
}
