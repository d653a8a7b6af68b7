//! Calls every documented method of the client and the engine, with every setter, and reads every field of the answers.

use std::collections::BTreeMap;
use std::path::Path;
use std::pin::pin;
use std::time::{Duration, SystemTime};

use futures_util::{StreamExt, TryStreamExt};
use grantlog_client::{Builder, Client, Pager};
use grantlog_engine::api::*;
use grantlog_engine::{Engine, Options};

const READER: &str = "user:ana";
const DOC: &str = "doc:1";

/// Sets each field through its setter, and reads it back as a public `Option`.
macro_rules! assert_setters {
    ($request:expr; $($field:ident = $value:expr),*) => {{
        let request = $request$(.$field($value))*;
        $(assert_eq!(request.$field.clone().map(|set| set == $value), Some(true));)*
        assert_eq!(serde_json::from_value(serde_json::json!(request)).ok(), Some(request.clone()));
        request
    }};
}

macro_rules! assert_timed {
    ($request:expr) => {
        assert_setters!($request; min_revision = 1, consistency = Consistency::Latest, at_revision = 1, at = Time::default())
    };
}

macro_rules! assert_paged {
    ($request:expr) => {
        assert_setters!($request; limit = 1, cursor = "c")
    };
}

fn set_every_field() {
    let check = assert_setters!(assert_timed!(Check::new("s", "p")); resource = "r", explain = true);
    let question = assert_setters!(Question::new(check.subject, check.permission); resource = "r", explain = true);
    assert_eq!((question.subject.as_str(), question.permission.as_str()), ("s", "p"));
    assert_eq!(assert_timed!(CheckBatch::new([question.clone()])).checks, [question]);
    let CheckRoles { roles, permissions, .. } = assert_timed!(CheckRoles::new(["r"], ["p"]));
    assert_eq!([roles, permissions], [["r"], ["p"]]);
    assert_eq!(assert_setters!(assert_paged!(assert_timed!(ListPermissions::new("s"))); resource = "r").subject, "s");
    assert_eq!(assert_setters!(assert_paged!(assert_timed!(ListRoles::new("s"))); resource = "r").subject, "s");
    let list =
        assert_setters!(assert_paged!(assert_timed!(ListResources::new("s", "p", "t"))); under = "u", explain = true);
    assert_eq!([list.subject, list.permission, list.type_name], ["s", "p", "t"]);
    let list =
        assert_setters!(assert_paged!(assert_timed!(ListSubjects::new("p", "t"))); resource = "r", explain = true);
    assert_eq!([list.permission, list.type_name], ["p", "t"]);
    let list = assert_setters!(assert_paged!(assert_timed!(ListHolders::new("r", "t"))); resource = "r");
    assert_eq!([list.role, list.type_name], ["r", "t"]);

    assert_setters!(assert_paged!(assert_timed!(FindDefinitions::new())); name = "n", search = "s");
    assert_setters!(assert_paged!(assert_timed!(FindResources::new())); name = "n", search = "s", type_name = "t", parent = "p");
    assert_setters!(assert_paged!(assert_timed!(FindAssignments::new())); subject = "s", role = "r", target = "t", search = "s");
    assert_setters!(assert_paged!(assert_timed!(FindOverrides::new())); subject = "s", permission = "p", target = "t", search = "s");
    assert_paged!(assert_timed!(FindKeys::new()));
    assert_paged!(FindTenants::new());
    assert_setters!(CreateTenant::new(); from = "f");
    let key =
        assert_setters!(CreateKey::new("n", Scope::Read); expires_at = Time::default(), actor = "a", reason = "r");
    assert_eq!((key.name.as_str(), key.scope), ("n", Scope::Read));
    assert_setters!(RevokeKey::new(); actor = "a", reason = "r");

    assert_setters!(FindEvents::new(); after = 1, limit = 1, subject = "s", target = "t", role = "r", actor = "a");
    assert_setters!(FindEvents::new(); since = Time::default(), until = Time::default(), max_events = 1);
    assert_setters!(assert_paged!(FindHistory::new()); subject = "s", target = "t", role = "r");
    let diff = assert_setters!(assert_paged!(Diff::new(1, "t")); to = 2, resource_type = "t", permission = "p", subject = "s", resource = "r");
    assert_eq!((diff.from, diff.subject_type.as_str()), (1_u64, "t"));
    assert_setters!(Watch::new(); after = 1);
    let watch = assert_setters!(WatchAccess::new("t"); after = 1, resource_type = "t", permission = "p", subject = "s", resource = "r");
    assert_eq!(watch.subject_type, "t");
    assert_setters!(AccessFilter::new(); subject_type = "t", resource_type = "t", permission = "p", subject = "s", resource = "r");
    let write = assert_setters!(assert_paged!(Write::new(setting())); expected_revision = 1, on_behalf_of = "s", dry_run = true);
    assert_eq!(assert_setters!(write; actor = "a", reason = "r", access = AccessFilter::new()).changes, setting());
}

fn setting() -> Vec<Change> {
    let permissions = BTreeMap::from([("read".into(), Default::default())]);
    let (subject, permission, target) = ("user:bo".into(), "read".into(), DOC.into());
    vec![
        Change::role("viewer", ["read"]),
        Change::PutPermission(Permission { name: "read".into(), description: None }),
        Change::PutType(TypeRule { name: "doc".into(), permissions, ..Default::default() }),
        Change::PutTemplate(Template { name: "t".into(), assignments: Vec::new() }),
        Change::assign(READER, "viewer", DOC),
        Change::PutOverride(Override {
            subject,
            subject_role: None,
            permission,
            target,
            effect: Effect::Deny,
            starts_at: None,
            expires_at: None,
        }),
    ]
}

fn revocation() -> Write {
    Write::new([Change::unassign(READER, "viewer", DOC)])
}

fn question() -> Check {
    Check::new(READER, "read").resource(DOC).explain(true)
}

fn batch() -> CheckBatch {
    CheckBatch::new([Question::new(READER, "read").resource(DOC)])
}

fn assert_new(info: TenantInfo) {
    let TenantInfo { name, id, revision, base_revision, created_at, counts, resource_types, .. } = info;
    assert_eq!((name.as_str(), id.is_nil(), revision, base_revision, counts.roles), ("acme", false, 0_u64, 0_u64, 1));
    assert!(created_at <= Time::from(SystemTime::now()));
    assert_eq!(resource_types, Some(BTreeMap::<String, u64>::new()));
}

fn assert_allowed(checked: Checked, decisions: Decisions) {
    let Checked { allowed, reason, explanation, revision, stale, .. } = checked;
    let explanation: Box<Explanation> = explanation.unwrap();
    assert_eq!((allowed, reason, revision, stale), (true, Reason::AllowedByRole, 1_u64, false));
    assert_eq!(explanation.decided_by.unwrap().roles, ["viewer"]);
    let Decisions { results, revision, stale, .. } = decisions;
    let Decision { allowed, reason, explanation, .. } = results[0].clone();
    assert_eq!((allowed, reason, revision, stale), (true, Reason::AllowedByRole, 1_u64, false));
    assert_eq!(explanation, None::<Box<Explanation>>);
}

fn assert_documents(names: Names) {
    let Names { items, next, unlisted, explanations, revision, stale, .. } = names;
    assert_eq!((items, next, unlisted), (vec![DOC.to_owned()], None::<String>, Some(false)));
    assert_eq!((explanations, revision, stale), (None::<Vec<Explanation>>, 1_u64, false));
}

fn only_item<T>(page: Page<T>) -> T {
    let Page { mut items, next, revision, stale, .. } = page;
    assert_eq!((items.len(), next, revision > 0_u64, stale), (1, None::<String>, true, false));
    items.remove(0)
}

fn assert_previewed(written: Written) {
    let Written { revision, changed, preview, .. } = written;
    let Preview { events, access, truncated, next, .. } = preview.unwrap();
    assert_eq!((revision, changed, truncated, next), (1_u64, 1_u64, false, None::<String>));
    assert!(matches!(events[..], [Event::Unassigned(_)]));
    assert_eq!(access, [loss()]);
}

fn loss() -> AccessChange {
    AccessChange {
        subject: READER.into(),
        resource: Some(DOC.into()),
        permission: "read".into(),
        change: Direction::Lost,
    }
}

fn assert_revoked(page: Commits, watched: Commit, update: AccessUpdate, life: Life) {
    let Commits { commits, next, revision, stale, .. } = page;
    assert_eq!((commits, next, revision, stale), (vec![watched.clone()], 2_u64, 2_u64, false));
    let Commit { stamp, hash, events, omitted, .. } = watched;
    assert_eq!((stamp.revision, hash.len(), events.len(), omitted), (2, 64, 1, None::<u64>));
    let AccessUpdate { stamp: updated, items, more, .. } = update;
    assert_eq!((&updated, items, more), (&stamp, vec![loss()], false));
    let Life { of, period, granted, amended, ended, .. } = life;
    assert_eq!(
        (Some(&of), period, granted.revision, amended),
        (events[0].assignment(), Period::default(), 1, None::<Stamp>)
    );
    let Ending { stamp: ended, cause, .. } = ended.unwrap();
    assert_eq!((ended, cause), (stamp, Cause::Unassigned));
}

fn made_key(made: NewKey) -> Key {
    let NewKey { key, secret, revision, .. } = made;
    assert_eq!((secret.0.starts_with("glk_"), revision), (true, 3_u64));
    key
}

fn assert_located(located: Located) {
    assert_eq!([located.tenant, located.resource], ["acme", DOC]);
}

fn assert_one_tenant(tenants: Tenants) {
    assert_eq!((tenants.items[0].name.as_str(), tenants.next), ("acme", None::<String>));
}

fn assert_unknown(error: Error) {
    let Error { code, detail, index, .. } = error;
    assert_eq!((code, detail.contains("acme"), index), (Code::UnknownTenant, true, None::<usize>));
}

/// Handles can be shared among tasks, and their futures can be spawned.
fn is_shareable<T: Clone + Send + Sync + 'static>(_: &T) {}

fn sendable<T: Send>(value: T) -> T {
    value
}

pub async fn call_the_client(url: &str, key: &str) {
    set_every_field();
    let builder: Builder = Client::builder([url], key).timeout(Duration::from_secs(60)).attempts(2);
    let bad_roots = Client::builder([url], key).root_certificates("none").build();
    assert!(matches!(bad_roots, Err(grantlog_client::Error::Setup(_))));
    let unanswered = grantlog_client::Error::Transport { url: url.into(), cause: String::new() };
    assert_eq!(unanswered.code(), None);
    let Caller { tenant, scope, .. } = Client::new(url, key).unwrap().caller().await.unwrap();
    assert_eq!((tenant, scope), (None::<String>, Scope::Admin));

    let client = builder.build().unwrap();
    let acme: grantlog_client::Tenant = client.tenant("acme").unwrap();
    is_shareable(&(client.clone(), acme.clone()));
    assert_new(acme.create(grantlog_client::api::CreateTenant::new()).await.unwrap());
    assert_new(acme.info().await.unwrap());
    acme.remember(sendable(acme.write(Write::new(setting()))).await.unwrap().revision);
    assert_eq!((acme.name(), acme.revision()), ("acme", 1));
    assert_allowed(sendable(acme.check(question())).await.unwrap(), acme.check_batch(batch()).await.unwrap());

    let mut pager: Pager<Names> = sendable(acme.list_resources(ListResources::new(READER, "read", "doc")));
    assert_documents(pager.next_page().await.unwrap().unwrap());
    assert_eq!(acme.list_permissions(ListPermissions::new(READER).resource(DOC)).to_vec().await.unwrap(), ["read"]);
    assert_eq!(acme.list_subjects(ListSubjects::new("read", "user").resource(DOC)).to_vec().await.unwrap(), [READER]);
    assert_eq!(acme.list_roles(ListRoles::new(READER).resource(DOC)).to_vec().await.unwrap(), ["viewer"]);
    assert_eq!(
        acme.list_holders(ListHolders::new("viewer", "user").resource(DOC)).next().await.unwrap().unwrap(),
        READER
    );
    assert_eq!(acme.roles(FindDefinitions::new()).to_vec().await.unwrap()[1].name, "viewer");
    assert_eq!(acme.permissions(FindDefinitions::new()).to_vec().await.unwrap()[0].name, "read");
    assert_eq!(acme.types(FindDefinitions::new()).to_vec().await.unwrap()[0].name, "doc");
    assert_eq!(acme.templates(FindDefinitions::new()).to_vec().await.unwrap()[0].name, "t");
    assert_eq!(acme.assignments(FindAssignments::new()).to_vec().await.unwrap()[0].of.subject, READER);
    assert_eq!(acme.overrides(FindOverrides::new()).to_vec().await.unwrap()[0].effect, Effect::Deny);
    let document = only_item(acme.resources(FindResources::new().name(DOC)).next_page().await.unwrap().unwrap());
    assert_located(client.locate(document.id).await.unwrap());
    assert_one_tenant(client.tenants().next_page().await.unwrap().unwrap());

    assert_previewed(acme.write(revocation().dry_run(true)).await.unwrap());
    assert_eq!(acme.write_once(revocation(), "once").await.unwrap().revision, 2);
    assert_eq!(acme.diff(Diff::new(1, "user").resource_type("doc")).to_vec().await.unwrap(), [loss()]);
    let mut commits = sendable(acme.watch(Watch::new().after(1)).await.unwrap());
    let mut updates =
        sendable(acme.watch_access(WatchAccess::new("user").resource_type("doc").after(1)).await.unwrap());
    assert_revoked(
        acme.events(FindEvents::new().after(1)).next_page().await.unwrap().unwrap(),
        commits.next().await.unwrap().unwrap(),
        updates.next().await.unwrap().unwrap(),
        acme.history(FindHistory::new()).to_vec().await.unwrap().remove(0),
    );

    let key = made_key(acme.create_key(CreateKey::new("app", Scope::Read)).await.unwrap());
    assert_eq!(acme.keys().to_vec().await.unwrap()[0], key);
    let () = acme.revoke_key(key.id, RevokeKey::new()).await.unwrap();
    let backup = client.backup().await.unwrap().map_ok(|chunk| chunk.to_vec()).try_concat().await.unwrap();
    assert!(backup.starts_with(b"grantlog backup\n"));
    let () = acme.delete().await.unwrap();
    let Err(grantlog_client::Error::Api(error)) = acme.info().await else { panic!("the tenant is still there") };
    assert_eq!(grantlog_client::Error::from(error.clone()).code(), Some(Code::UnknownTenant));
    assert_unknown(error);
}

fn options() -> Options {
    let mut options = Options::default();
    options.max_changes = 100_usize;
    options.max_commit_bytes = 1_usize << 20;
    options.max_batch_checks = 100_usize;
    options.max_facts = 100_u64;
    options.max_queued_writes = 100_usize;
    options.tenant_memory_bytes = 1_usize << 20;
    options.past_memory_bytes = 1_usize << 20;
    options.store_cache_bytes = 1_usize << 20;
    options.revision_wait = Duration::from_secs(1);
    options.clone()
}

pub async fn call_the_engine(folder: &Path) {
    Engine::in_memory(options()).unwrap().close().await;
    let engine = Engine::open(folder, options()).unwrap();
    let acme: grantlog_engine::Tenant = engine.tenant("acme").unwrap();
    is_shareable(&(engine.clone(), acme.clone()));
    let (info, created) = acme.create(CreateTenant::new()).await.unwrap();
    assert_eq!((acme.name(), created, &info), ("acme", true, &acme.info().await.unwrap()));
    assert_new(info);
    sendable(acme.write(Write::new(setting()))).await.unwrap();
    assert_allowed(sendable(acme.check(&question())).await.unwrap(), acme.check_batch(&batch()).await.unwrap());
    let Verdicts { results, revision, stale, .. } =
        acme.check_roles(CheckRoles::new(["viewer"], ["read"])).await.unwrap();
    assert_eq!(
        (results, revision, stale),
        (vec![vec![Some(Verdict { effect: Effect::Allow, own: true })]], 1_u64, false)
    );

    assert_documents(sendable(acme.list_resources(ListResources::new(READER, "read", "doc"))).await.unwrap());
    assert_eq!(acme.list_permissions(ListPermissions::new(READER).resource(DOC)).await.unwrap().items, ["read"]);
    assert_eq!(acme.list_subjects(ListSubjects::new("read", "user").resource(DOC)).await.unwrap().items, [READER]);
    assert_eq!(acme.list_roles(ListRoles::new(READER).resource(DOC)).await.unwrap().items, ["viewer"]);
    assert_eq!(acme.list_holders(ListHolders::new("viewer", "user").resource(DOC)).await.unwrap().items, [READER]);
    assert_eq!(only_item::<Role>(acme.roles(FindDefinitions::new().name("viewer")).await.unwrap()).name, "viewer");
    assert_eq!(only_item::<Permission>(acme.permissions(FindDefinitions::new()).await.unwrap()).name, "read");
    assert_eq!(only_item::<String>(acme.catalogue(FindDefinitions::new()).await.unwrap()), "read");
    assert_eq!(only_item::<TypeRule>(acme.types(FindDefinitions::new()).await.unwrap()).name, "doc");
    assert_eq!(only_item::<Template>(acme.templates(FindDefinitions::new()).await.unwrap()).name, "t");
    assert_eq!(only_item::<AssignmentFact>(acme.assignments(FindAssignments::new()).await.unwrap()).of.subject, READER);
    assert_eq!(only_item::<OverrideFact>(acme.overrides(FindOverrides::new()).await.unwrap()).effect, Effect::Deny);
    let document: Resource = only_item(acme.resources(FindResources::new().name(DOC)).await.unwrap());
    assert_located(engine.locate(document.id).await.unwrap());
    assert_located(acme.locate(document.id).await.unwrap());
    assert_one_tenant(engine.tenants(FindTenants::new()).await.unwrap());

    assert_previewed(acme.write(revocation().dry_run(true)).await.unwrap());
    assert_eq!(acme.write_once(revocation(), "once").await.unwrap().revision, 2);
    assert_eq!(only_item(sendable(acme.diff(Diff::new(1, "user").resource_type("doc"))).await.unwrap()), loss());
    let commits = sendable(acme.watch(Watch::new().after(1)).await.unwrap());
    let updates = sendable(acme.watch_access(WatchAccess::new("user").resource_type("doc").after(1)).await.unwrap());
    assert_revoked(
        acme.events(FindEvents::new().after(1)).await.unwrap(),
        pin!(commits).next().await.unwrap().unwrap(),
        pin!(updates).next().await.unwrap().unwrap(),
        only_item(acme.history(FindHistory::new()).await.unwrap()),
    );

    let key = made_key(acme.create_key(CreateKey::new("app", Scope::Read)).await.unwrap());
    assert_eq!(only_item(acme.keys(FindKeys::new()).await.unwrap()), key);
    let () = acme.revoke_key(key.id, RevokeKey::new()).await.unwrap();
    let mut backup = Vec::new();
    let () = engine.backup(&mut backup).unwrap();
    assert!(backup.starts_with(b"grantlog backup\n"));
    let () = acme.delete().await.unwrap();
    assert_unknown(acme.info().await.unwrap_err());
    engine.close().await;
}
