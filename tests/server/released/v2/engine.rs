//! The public items of `grantlog-engine`.

use std::fmt::Debug;
use std::io::{Read, Seek};
use std::path::Path;
use std::time::Duration;

use futures_util::Stream;
use grantlog_engine::api::*;
use grantlog_engine::{Engine, Options, Tenant};

functions!(Engine {
    backup(it: &Engine, out: &mut impl std::io::Write) -> Result<()>;
    open(folder: impl AsRef<Path>, options: Options) -> Result<Engine>;
    in_memory(options: Options) -> Result<Engine>;
    tenant(it: &Engine, name: &str) -> Result<Tenant>;
});
futures!(Engine {
    memberships(it: &Engine, request: FindMemberships) -> Result<Memberships>;
    verify(it: &Engine, request: FindTenants) -> Result<Verification>;
    tenants(it: &Engine, request: FindTenants) -> Result<Tenants>;
    locate(it: &Engine, id: Uuid) -> Result<Located>;
    close(it: &Engine) -> ();
});
open!(Options { max_changes: usize, max_commit_bytes: usize, max_batch_checks: usize, max_facts: u64,
    max_links: Option<u64>, max_tenant_bytes: Option<u64>, max_work: u64, max_queued_writes: usize,
    tenant_memory_bytes: usize, past_memory_bytes: usize, store_cache_bytes: usize, revision_wait: Duration,
    max_clock_skew: Option<Duration> });
functions!(Tenant {
    backup(it: &Tenant, out: &mut impl std::io::Write) -> Result<()>;
    name(it: &Tenant) -> &str;
});
futures!(Tenant {
    check(it: &Tenant, check: &Check) -> Result<Checked>;
    check_batch(it: &Tenant, batch: &CheckBatch) -> Result<Decisions>;
    check_roles(it: &Tenant, request: CheckRoles) -> Result<Verdicts>;
    events(it: &Tenant, find: FindEvents) -> Result<Commits>;
    history(it: &Tenant, find: FindHistory) -> Result<Page<Life>>;
    diff(it: &Tenant, request: Diff) -> Result<Page<AccessChange>>;
    diff_possible(it: &Tenant, request: Diff) -> Result<Page<AccessMove>>;
    diff_summary(it: &Tenant, request: Diff) -> Result<DiffSummary>;
    watch(it: &Tenant, request: Watch) -> Result<impl Stream<Item = Result<Commit>> + Send + use<>>;
    watch_access(it: &Tenant, request: WatchAccess) -> Result<impl Stream<Item = Result<AccessUpdate>> + Send + use<>>;
    watch_possible_access(it: &Tenant, request: WatchAccess)
        -> Result<impl Stream<Item = Result<PossibleUpdate>> + Send + use<>>;
    create_key(it: &Tenant, request: CreateKey) -> Result<NewKey>;
    create_key_once(it: &Tenant, request: CreateKey, idempotency_key: &str) -> Result<NewKey>;
    keys(it: &Tenant, find: FindKeys) -> Result<Page<Key>>;
    revoke_key(it: &Tenant, id: Uuid, request: RevokeKey) -> Result<()>;
    list_permissions(it: &Tenant, request: ListPermissions) -> Result<Names>;
    list_roles(it: &Tenant, request: ListRoles) -> Result<Names>;
    list_resources(it: &Tenant, request: ListResources) -> Result<Names>;
    list_subjects(it: &Tenant, request: ListSubjects) -> Result<Names>;
    list_holders(it: &Tenant, request: ListHolders) -> Result<Names>;
    restore(it: &Tenant, input: impl Read + Seek + Send + 'static, request: RestoreTenant) -> Result<Restored>;
    review(it: &Tenant, request: Review) -> Result<Page<ReviewItem>>;
    labels(it: &Tenant, request: FindLabels) -> Result<Labels>;
    roles(it: &Tenant, find: FindDefinitions) -> Result<Page<Role>>;
    permissions(it: &Tenant, find: FindDefinitions) -> Result<Page<Permission>>;
    catalogue(it: &Tenant, find: FindDefinitions) -> Result<Page<String>>;
    claims(it: &Tenant, find: FindDefinitions) -> Result<Page<String>>;
    types(it: &Tenant, find: FindDefinitions) -> Result<Page<TypeRule>>;
    templates(it: &Tenant, find: FindDefinitions) -> Result<Page<Template>>;
    rules(it: &Tenant, find: FindDefinitions) -> Result<Page<Rule>>;
    resources(it: &Tenant, find: FindResources) -> Result<Page<Resource>>;
    assignments(it: &Tenant, find: FindAssignments) -> Result<Page<AssignmentFact>>;
    overrides(it: &Tenant, find: FindOverrides) -> Result<Page<OverrideFact>>;
    revert(it: &Tenant, request: Revert) -> Result<Written>;
    revert_once(it: &Tenant, request: Revert, idempotency_key: &str) -> Result<Written>;
    preview_revert(it: &Tenant, request: Revert) -> Result<PossiblePreview>;
    mend_clock(it: &Tenant, request: MendClock) -> Result<Written>;
    preview_mend(it: &Tenant, request: MendClock) -> Result<PossiblePreview>;
    create(it: &Tenant, request: CreateTenant) -> Result<(TenantInfo, bool)>;
    delete(it: &Tenant) -> Result<()>;
    write(it: &Tenant, write: Write) -> Result<Written>;
    write_once(it: &Tenant, write: Write, idempotency_key: &str) -> Result<Written>;
    preview(it: &Tenant, write: Write) -> Result<PossiblePreview>;
    info(it: &Tenant) -> Result<TenantInfo>;
    locate(it: &Tenant, id: Uuid) -> Result<Located>;
});

implement!([Clone + Debug + Send + Sync + Unpin] for Options);
implement!([Clone + Send + Sync + Unpin] for Engine, Tenant);
implement!([Default] for Options);
