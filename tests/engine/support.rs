use grantlog_api::{
    Assignment, Change, Check, CreateTenant, Event, ResourceUpdate, Result, Time, Write, Written,
};
use grantlog_domain::{CommitLimits, IdBlock, Work};
use grantlog_engine::{Engine, Options, Tenant};
use grantlog_projection::{Page, Projection, Window};
use serde_json::Value;

/// The state after a commit at a time of the test's choosing, and its events.
pub fn commit_at(
    state: &Projection,
    changes: &[Change],
    now: Time,
) -> Result<(Projection, Vec<Event>)> {
    commit_within(state, changes, now, &Work::unlimited())
}

pub fn commit_within(
    state: &Projection,
    changes: &[Change],
    now: Time,
    work: &Work,
) -> Result<(Projection, Vec<Event>)> {
    let mut next = state.clone();
    let revision = state.revision() + 1;
    next.begin(revision, now);
    grantlog_domain::validate(changes)?;
    let ids = IdBlock::new(Time::from_unix_micros(revision as i64 * 1000), [7; 10]);
    let events = grantlog_domain::decide(&mut next, changes, ids, CommitLimits::NONE, work)?;
    Ok((next, events))
}

pub fn link(child: impl Into<String>, parents: impl IntoIterator<Item = String>) -> Change {
    let parents = Some(parents.into_iter().collect());
    Change::PutResource(ResourceUpdate {
        resource: child.into(),
        parents,
        ..Default::default()
    })
}

/// An assignment to whoever holds `seat_role` on `subject`.
pub fn assign_to_seat(
    subject: impl Into<String>,
    seat_role: &str,
    role: &str,
    target: impl Into<String>,
) -> Change {
    Change::Assign(Assignment {
        subject_role: Some(seat_role.into()),
        ..Assignment::new(subject, role, target)
    })
}

/// Every item, fetched in pages of `limit`, and the last page's `unlisted`.
pub fn all_pages<T>(limit: usize, list: impl Fn(&Window) -> Result<Page<T>>) -> (Vec<T>, bool) {
    let mut window = Window {
        limit,
        // A page must be the same whether or not it has what the last one found.
        bookmark: (limit % 2 == 1).then(Default::default),
        ..Window::all()
    };
    let mut items = Vec::new();
    loop {
        let page = list(&window).unwrap();
        assert!(page.items.len() <= limit);
        items.extend(page.items);
        let Some(next) = page.next else {
            return (items, page.unlisted);
        };
        window.from = next;
    }
}

/// An engine on a real file, with one tenant.
pub struct Fixture {
    pub engine: Engine,
    pub tenant: Tenant,
    pub folder: tempfile::TempDir,
}

impl Fixture {
    pub async fn new() -> Self {
        Self::open(tempfile::tempdir().unwrap(), Options::default()).await
    }

    pub async fn open(folder: tempfile::TempDir, options: Options) -> Self {
        let engine = Engine::open(folder.path(), options).unwrap();
        let tenant = engine.tenant("acme").unwrap();
        tenant.create(CreateTenant::new()).await.unwrap();
        Self {
            engine,
            tenant,
            folder,
        }
    }

    pub async fn with(set: impl FnOnce(&mut Options)) -> Self {
        Self::new().await.restart_with(set).await
    }

    pub async fn restart(self) -> Self {
        self.restart_with(|_| {}).await
    }

    pub async fn restart_with(self, set: impl FnOnce(&mut Options)) -> Self {
        self.engine.close().await;
        let mut options = Options::default();
        set(&mut options);
        Self::open(self.folder, options).await
    }

    pub async fn try_write(&self, changes: Value) -> Result<Written> {
        self.tenant
            .write(Write::new(grantlog_reference::changes(changes)))
            .await
    }

    pub async fn write(&self, changes: Value) -> Written {
        self.try_write(changes).await.unwrap()
    }

    /// Writes any number of changes, in as many commits as it takes, and returns the last revision.
    pub async fn load(&self, changes: impl IntoIterator<Item = Change>) -> u64 {
        let mut changes = changes.into_iter().peekable();
        let mut revision = 0;
        while changes.peek().is_some() {
            revision = self
                .tenant
                .write(Write::new(changes.by_ref().take(10_000)))
                .await
                .unwrap()
                .revision;
        }
        revision
    }

    pub async fn allows(&self, subject: &str, permission: &str, resource: &str) -> bool {
        self.tenant
            .check(&Check::new(subject, permission).resource(resource))
            .await
            .unwrap()
            .allowed
    }
}

/// Waits for something that a background task does.
pub async fn eventually(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    for _ in 0..3000 {
        if is_so().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
    }
    panic!("it never came true that {what}");
}
