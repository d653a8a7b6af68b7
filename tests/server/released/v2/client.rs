//! The public items of `grantlog-client`.

use std::fmt::{Debug, Display};
use std::ops::Deref;
use std::path::Path;
use std::time::Duration;

use futures_util::Stream;
use grantlog_client::api::{self, *};
use grantlog_client::{Builder, Client, Error, Pager, Tenant};

setters!(Builder { timeout: Duration, attempts: u32, root_certificates: impl Into<Vec<u8>> });
functions!(Builder { build(it: Builder) -> Result<Client, Error>; });
functions!(Client {
    new(url: &str, key: &str) -> Result<Client, Error>;
    builder(urls: impl IntoIterator<Item = impl Into<String>>, key: &str) -> Builder;
    tenant(it: &Client, name: &str) -> Result<Tenant, Error>;
    tenants(it: &Client) -> Pager<Tenants>;
    memberships(it: &Client, find: FindMemberships) -> Pager<Memberships>;
    shared_keys(it: &Client) -> Pager<Page<SharedKey>>;
    verify(it: &Client) -> Pager<Verification>;
});
futures!(Client {
    locate(it: &Client, id: Uuid) -> Result<Located, Error>;
    create_shared_key(it: &Client, request: CreateSharedKey) -> Result<NewSharedKey, Error>;
    revoke_shared_key(it: &Client, id: Uuid, request: RevokeKey) -> Result<(), Error>;
    caller(it: &Client) -> Result<Caller, Error>;
    backup(it: &Client)
        -> Result<impl Stream<Item = Result<impl Deref<Target = [u8]> + use<>, Error>> + Send + use<>, Error>;
    backup_skipping_damaged(it: &Client)
        -> Result<impl Stream<Item = Result<impl Deref<Target = [u8]> + use<>, Error>> + Send + use<>, Error>;
    status(it: &Client) -> Result<Status, Error>;
});
const _: fn(api::Error) -> Error = Error::Api;
frozen!(Error::Transport { url: String, cause: String });
const _: fn(String) -> Error = Error::Setup;
functions!(Error { code(it: &Error) -> Option<Code>; });
futures!(Pager<Names> {
    next_page(it: &mut Pager<Names>) -> Result<Option<Names>, Error>;
    to_vec(it: Pager<Names>) -> Result<Vec<String>, Error>;
});
functions!(Tenant {
    name(it: &Tenant) -> &str;
    revision(it: &Tenant) -> u64;
    remember(it: &Tenant, revision: u64) -> ();
    list_permissions(it: &Tenant, request: ListPermissions) -> Pager<Names>;
    list_resources(it: &Tenant, request: ListResources) -> Pager<Names>;
    list_subjects(it: &Tenant, request: ListSubjects) -> Pager<Names>;
    list_roles(it: &Tenant, request: ListRoles) -> Pager<Names>;
    list_holders(it: &Tenant, request: ListHolders) -> Pager<Names>;
    roles(it: &Tenant, request: FindDefinitions) -> Pager<Page<Role>>;
    permissions(it: &Tenant, request: FindDefinitions) -> Pager<Page<Permission>>;
    claims(it: &Tenant, find: FindDefinitions) -> Pager<Page<String>>;
    types(it: &Tenant, request: FindDefinitions) -> Pager<Page<TypeRule>>;
    templates(it: &Tenant, request: FindDefinitions) -> Pager<Page<Template>>;
    rules(it: &Tenant, request: FindDefinitions) -> Pager<Page<Rule>>;
    resources(it: &Tenant, request: FindResources) -> Pager<Page<Resource>>;
    assignments(it: &Tenant, request: FindAssignments) -> Pager<Page<AssignmentFact>>;
    overrides(it: &Tenant, request: FindOverrides) -> Pager<Page<OverrideFact>>;
    history(it: &Tenant, find: FindHistory) -> Pager<Page<Life>>;
    diff(it: &Tenant, diff: Diff) -> Pager<Page<AccessChange>>;
    diff_possible(it: &Tenant, diff: Diff) -> Pager<Page<AccessMove>>;
    review(it: &Tenant, request: Review) -> Pager<Page<ReviewItem>>;
    events(it: &Tenant, find: FindEvents) -> Pager<Commits>;
    keys(it: &Tenant) -> Pager<Page<Key>>;
});
futures!(Tenant {
    create(it: &Tenant, request: CreateTenant) -> Result<TenantInfo, Error>;
    info(it: &Tenant) -> Result<TenantInfo, Error>;
    delete(it: &Tenant) -> Result<(), Error>;
    write(it: &Tenant, write: Write) -> Result<Written, Error>;
    write_once(it: &Tenant, write: Write, idempotency_key: &str) -> Result<Written, Error>;
    revert(it: &Tenant, request: Revert) -> Result<Written, Error>;
    mend_clock(it: &Tenant, request: MendClock) -> Result<Written, Error>;
    preview(it: &Tenant, write: Write) -> Result<PossiblePreview, Error>;
    preview_revert(it: &Tenant, request: Revert) -> Result<PossiblePreview, Error>;
    preview_mend(it: &Tenant, request: MendClock) -> Result<PossiblePreview, Error>;
    backup(it: &Tenant)
        -> Result<impl Stream<Item = Result<impl Deref<Target = [u8]> + use<>, Error>> + Send + use<>, Error>;
    restore(it: &Tenant, backup: impl AsRef<Path> + Send, request: RestoreTenant) -> Result<Restored, Error>;
    check(it: &Tenant, check: Check) -> Result<Checked, Error>;
    check_batch(it: &Tenant, batch: CheckBatch) -> Result<Decisions, Error>;
    diff_summary(it: &Tenant, diff: Diff) -> Result<DiffSummary, Error>;
    labels(it: &Tenant, request: FindLabels) -> Result<Labels, Error>;
    create_key(it: &Tenant, request: CreateKey) -> Result<NewKey, Error>;
    create_key_once(it: &Tenant, request: CreateKey, idempotency_key: &str) -> Result<NewKey, Error>;
    revoke_key(it: &Tenant, id: Uuid, request: RevokeKey) -> Result<(), Error>;
    watch(it: &Tenant, request: Watch)
        -> Result<impl Stream<Item = Result<Commit, Error>> + Send + Unpin + use<>, Error>;
    watch_access(it: &Tenant, request: WatchAccess)
        -> Result<impl Stream<Item = Result<AccessUpdate, Error>> + Send + Unpin + use<>, Error>;
    watch_possible_access(it: &Tenant, request: WatchAccess)
        -> Result<impl Stream<Item = Result<PossibleUpdate, Error>> + Send + Unpin + use<>, Error>;
});

implement!([Clone + Debug + Send + Sync + Unpin] for Error);
implement!([Clone + Send + Sync + Unpin] for Client, Tenant);
implement!([Send + Sync + Unpin] for Builder);
implement!([Send + Unpin] for Pager<Names>);
implement!([Display] for Error);
implement!([std::error::Error] for Error);
implement!([From<api::Error>] for Error);
implement!([Stream<Item = Result<Commit, Error>>] for Pager<Commits>);
implement!([Stream<Item = Result<Role, Error>>] for Pager<Page<Role>>);
implement!([Stream<Item = Result<String, Error>>] for Pager<Memberships>, Pager<Names>);
implement!([Stream<Item = Result<TenantInfo, Error>>] for Pager<Tenants>);
implement!([Stream<Item = Result<Verified, Error>>] for Pager<Verification>);
