//! The public items of `grantlog-api`. Its frozen structs and enums are all as old as version 1, which pins them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use grantlog_api::*;

variants!(Access { Never, Conditional, Always });
open!(AccessFilter { subject_type: Option<String>, resource_type: Option<String>, permission: Option<String>,
    subject: Option<String>, resource: Option<String>, wide: Option<bool>, summary: Option<bool> });
setters!(AccessFilter { subject_type: impl Into<String>, resource_type: impl Into<String>,
    permission: impl Into<String>, subject: impl Into<String>, resource: impl Into<String>, wide: bool,
    summary: bool });
functions!(AccessFilter { new() -> AccessFilter; });
open!(AccessMove { subject: String, resource: Option<String>, permission: String, change: Direction, before: Access,
    after: Access, wide: bool });
open!(AccessUpdate { stamp: Stamp, items: Vec<AccessChange>, more: bool });
open!(Alarm { kind: AlarmKind, detail: String });
variants!(AlarmKind { Public, Everyone, EveryPermission, BanLifted, Unreachable, Other });
functions!(Assignment {
    new(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Assignment;
});
open!(Caller { tenant: Option<String>, scope: Scope, root: bool, tenants: Option<Vec<String>>, key: Option<String> });
const _: fn(Rule) -> Change = Change::PutRule;
frozen!(Change::DeleteRule { name: String });
const _: fn(SetAssignments) -> Change = Change::SetAssignments;
const _: fn(UnassignAll) -> Change = Change::UnassignAll;
const _: fn(Claims) -> Change = Change::Claim;
functions!(Change {
    assign(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Change;
    unassign(subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>) -> Change;
    role(name: impl Into<String>, allow: impl IntoIterator<Item = &'a str>) -> Change;
});
open!(ChangeEventsStatus { lag_commits: u64, lag_seconds: f64, problem: Option<String> });
open!(Check { subject: String, permission: String, resource: Option<String>, context: Option<Properties>,
    given: Option<Given>, explain: Option<bool>, min_revision: Option<u64>, consistency: Option<Consistency>,
    at_revision: Option<u64>, at: Option<Time> });
setters!(Check { resource: impl Into<String>, context: impl Into<Properties>, given: Given, explain: bool,
    min_revision: u64, consistency: Consistency, at_revision: u64, at: Time });
functions!(Check { new(subject: impl Into<String>, permission: impl Into<String>) -> Check; });
open!(CheckBatch { checks: Vec<Question>, min_revision: Option<u64>, consistency: Option<Consistency>,
    at_revision: Option<u64>, at: Option<Time> });
setters!(CheckBatch { min_revision: u64, consistency: Consistency, at_revision: u64, at: Time });
functions!(CheckBatch { new(checks: impl IntoIterator<Item = Question>) -> CheckBatch; });
open!(CheckRoles { roles: Vec<String>, permissions: Vec<String>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time> });
setters!(CheckRoles { min_revision: u64, consistency: Consistency, at_revision: u64, at: Time });
functions!(CheckRoles {
    new(roles: impl IntoIterator<Item: Into<String>>, permissions: impl IntoIterator<Item: Into<String>>) -> CheckRoles;
});
open!(Checked { allowed: bool, reason: Reason, missing: Vec<String>, explanation: Option<Box<Explanation>>,
    revision: u64, stale: bool });
open!(Claims { policy: String, add: Vec<String>, remove: Vec<String> });
functions!(Claims { new(policy: impl Into<String>, add: Vec<String>, remove: Vec<String>) -> Claims; });
open!(Cleared { side: LinkSide, name: String, id: Option<Uuid>, role: Option<String> });
variants!(Code { TooMuchWork, HistoryRewound, KeyExists, BadCondition, ResourceInUse, NotCopyable, RequirementFailed });
functions!(Code { status(it: Code) -> u16; });
open!(Commit { stamp: Stamp, hash: String, events: Vec<Event>, omitted: Option<u64> });
open!(Commits { commits: Vec<Commit>, next: u64, revision: u64, stale: bool });
variants!(ConditionResult { True, False, Missing, Error });
variants!(Consistency { Latest });
open!(Count { count: u64, examples: Vec<String> });
open!(CreateKey { name: String, scope: Scope, expires_at: Option<Time>, actor: Option<String>,
    reason: Option<String> });
setters!(CreateKey { expires_at: Time, actor: impl Into<String>, reason: impl Into<String> });
functions!(CreateKey { new(name: impl Into<String>, scope: Scope) -> CreateKey; });
open!(CreateSharedKey { name: String, scope: Scope, tenants: Vec<String>, may_create_tenants: Option<bool>,
    expires_at: Option<Time>, actor: Option<String>, reason: Option<String> });
setters!(CreateSharedKey { may_create_tenants: bool, expires_at: Time, actor: impl Into<String>,
    reason: impl Into<String> });
functions!(CreateSharedKey {
    new(name: impl Into<String>, scope: Scope, tenants: impl IntoIterator<Item: Into<String>>) -> CreateSharedKey;
});
open!(CreateTenant { from: Option<String>, with_wide_grants: Option<bool> });
setters!(CreateTenant { from: impl Into<String>, with_wide_grants: bool });
functions!(CreateTenant { new() -> CreateTenant; });
open!(Decision { allowed: bool, reason: Reason, missing: Vec<String>, explanation: Option<Box<Explanation>> });
open!(Decisions { results: Vec<Decision>, revision: u64, stale: bool });
open!(Diff { from: u64, subject_type: String, to: Option<u64>, resource_type: Option<String>,
    permission: Option<String>, subject: Option<String>, resource: Option<String>, context: Option<Properties>,
    wide: Option<bool>, limit: Option<u32>, cursor: Option<String> });
setters!(Diff { to: u64, resource_type: impl Into<String>, permission: impl Into<String>, subject: impl Into<String>,
    resource: impl Into<String>, context: impl Into<Properties>, wide: bool, limit: u32, cursor: impl Into<String> });
functions!(Diff { new(from: u64, subject_type: impl Into<String>) -> Diff; });
open!(DiffSummary { summary: Summary, revision: u64, stale: bool });
open!(Ending { stamp: Stamp, cause: Cause });
open!(Error { code: Code, detail: String, index: Option<usize>, last_good_revision: Option<u64>, key_id: Option<Uuid>,
    position: Option<TextPosition> });
open!(Event::KeyCreated { key: Key });
frozen!(Event::ClockMended { from: Time });
const _: fn(Box<RecordedRule>) -> Event = Event::RulePut;
const _: fn(Box<RecordedRule>) -> Event = Event::RuleDeleted;
const _: fn(Cleared) -> Event = Event::UnassignedAll;
const _: fn(Claims) -> Event = Event::Claimed;
functions!(Event {
    assignment(it: &Event) -> Option<&AssignmentRef>;
    override_(it: &Event) -> Option<&OverrideRef>;
    resource(it: &Event) -> Option<&Named>;
});
open!(Explanation { decided_by: Option<Ground>, overruled: Vec<Ground>, status: Option<StatusNeeded>,
    rules: Vec<RuleOutcome>, near_misses: Option<Vec<NearMiss>>, near_misses_truncated: bool });
open!(FindAssignments { subject: Option<String>, role: Option<String>, target: Option<String>, indirect: Option<bool>,
    wide: Option<bool>, search: Option<String>, min_revision: Option<u64>, consistency: Option<Consistency>,
    at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>, cursor: Option<String> });
setters!(FindAssignments { subject: impl Into<String>, role: impl Into<String>, target: impl Into<String>,
    indirect: bool, wide: bool, search: impl Into<String>, min_revision: u64, consistency: Consistency,
    at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(FindAssignments { new() -> FindAssignments; });
open!(FindDefinitions { name: Option<String>, search: Option<String>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>,
    cursor: Option<String> });
setters!(FindDefinitions { name: impl Into<String>, search: impl Into<String>, min_revision: u64,
    consistency: Consistency, at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(FindDefinitions { new() -> FindDefinitions; });
open!(FindEvents { after: Option<u64>, limit: Option<u32>, subject: Option<String>, target: Option<String>,
    role: Option<String>, actor: Option<String>, since: Option<Time>, until: Option<Time>, max_events: Option<u32> });
setters!(FindEvents { after: u64, limit: u32, subject: impl Into<String>, target: impl Into<String>,
    role: impl Into<String>, actor: impl Into<String>, since: Time, until: Time, max_events: u32 });
functions!(FindEvents { new() -> FindEvents; });
open!(FindHistory { subject: Option<String>, target: Option<String>, role: Option<String>, limit: Option<u32>,
    cursor: Option<String> });
setters!(FindHistory { subject: impl Into<String>, target: impl Into<String>, role: impl Into<String>, limit: u32,
    cursor: impl Into<String> });
functions!(FindHistory { new() -> FindHistory; });
open!(FindKeys { min_revision: Option<u64>, consistency: Option<Consistency>, at_revision: Option<u64>,
    at: Option<Time>, limit: Option<u32>, cursor: Option<String> });
setters!(FindKeys { min_revision: u64, consistency: Consistency, at_revision: u64, at: Time, limit: u32,
    cursor: impl Into<String> });
functions!(FindKeys { new() -> FindKeys; });
open!(FindLabels { resources: Vec<String>, min_revision: Option<u64>, consistency: Option<Consistency>,
    at_revision: Option<u64>, at: Option<Time> });
setters!(FindLabels { min_revision: u64, consistency: Consistency, at_revision: u64, at: Time });
functions!(FindLabels { new(resources: impl IntoIterator<Item: Into<String>>) -> FindLabels; });
open!(FindMemberships { subject: String, consistency: Option<Consistency>, limit: Option<u32>,
    cursor: Option<String> });
setters!(FindMemberships { consistency: Consistency, limit: u32, cursor: impl Into<String> });
functions!(FindMemberships { new(subject: impl Into<String>) -> FindMemberships; });
open!(FindOverrides { subject: Option<String>, permission: Option<String>, target: Option<String>,
    indirect: Option<bool>, wide: Option<bool>, search: Option<String>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>,
    cursor: Option<String> });
setters!(FindOverrides { subject: impl Into<String>, permission: impl Into<String>, target: impl Into<String>,
    indirect: bool, wide: bool, search: impl Into<String>, min_revision: u64, consistency: Consistency,
    at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(FindOverrides { new() -> FindOverrides; });
open!(FindResources { name: Option<String>, search: Option<String>, in_properties: Option<bool>,
    type_name: Option<String>, parent: Option<String>, min_revision: Option<u64>, consistency: Option<Consistency>,
    at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>, cursor: Option<String> });
setters!(FindResources { name: impl Into<String>, search: impl Into<String>, in_properties: bool,
    type_name: impl Into<String>, parent: impl Into<String>, min_revision: u64, consistency: Consistency,
    at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(FindResources { new() -> FindResources; });
open!(FindTenants { limit: Option<u32>, cursor: Option<String> });
setters!(FindTenants { limit: u32, cursor: impl Into<String> });
functions!(FindTenants { new() -> FindTenants; });
open!(Given { subject: GivenSubject, resource: GivenResource, action: GivenAction });
setters!(Given { subject_properties: impl Into<Properties>, member_of: impl IntoIterator<Item: Into<String>>,
    resource_properties: impl Into<Properties>, parents: impl IntoIterator<Item: Into<String>>,
    action_properties: impl Into<Properties> });
functions!(Given { new() -> Given; });
open!(GivenAction { properties: Properties });
open!(GivenResource { properties: Properties, parents: Vec<String> });
open!(GivenSubject { properties: Properties, member_of: Vec<String> });
open!(Jump { last_good_revision: u64, revision: u64 });
open!(Labels { labels: BTreeMap<String, String>, revision: u64, stale: bool });
open!(Life { of: AssignmentRef, period: Period, granted: Stamp, amended: Option<Stamp>, ended: Option<Ending> });
variants!(LinkSide { Subject, Target });
open!(ListHolders { role: String, type_name: String, resource: Option<String>, given: Option<Given>,
    min_revision: Option<u64>, consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>,
    limit: Option<u32>, cursor: Option<String> });
setters!(ListHolders { resource: impl Into<String>, given: Given, min_revision: u64, consistency: Consistency,
    at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(ListHolders { new(role: impl Into<String>, type_name: impl Into<String>) -> ListHolders; });
open!(ListPermissions { subject: String, resource: Option<String>, context: Option<Properties>, given: Option<Given>,
    possible: Option<bool>, min_revision: Option<u64>, consistency: Option<Consistency>, at_revision: Option<u64>,
    at: Option<Time>, limit: Option<u32>, cursor: Option<String> });
setters!(ListPermissions { resource: impl Into<String>, context: impl Into<Properties>, given: Given, possible: bool,
    min_revision: u64, consistency: Consistency, at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(ListPermissions { new(subject: impl Into<String>) -> ListPermissions; });
open!(ListResources { subject: String, permission: String, type_name: String, under: Option<String>,
    explain: Option<bool>, context: Option<Properties>, given: Option<Given>, possible: Option<bool>,
    min_revision: Option<u64>, consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>,
    limit: Option<u32>, cursor: Option<String> });
setters!(ListResources { under: impl Into<String>, explain: bool, context: impl Into<Properties>, given: Given,
    possible: bool, min_revision: u64, consistency: Consistency, at_revision: u64, at: Time, limit: u32,
    cursor: impl Into<String> });
functions!(ListResources {
    new(subject: impl Into<String>, permission: impl Into<String>, type_name: impl Into<String>) -> ListResources;
});
open!(ListRoles { subject: String, resource: Option<String>, given: Option<Given>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>,
    cursor: Option<String> });
setters!(ListRoles { resource: impl Into<String>, given: Given, min_revision: u64, consistency: Consistency,
    at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(ListRoles { new(subject: impl Into<String>) -> ListRoles; });
open!(ListSubjects { permission: String, type_name: String, resource: Option<String>, explain: Option<bool>,
    context: Option<Properties>, given: Option<Given>, possible: Option<bool>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>,
    cursor: Option<String> });
setters!(ListSubjects { resource: impl Into<String>, explain: bool, context: impl Into<Properties>, given: Given,
    possible: bool, min_revision: u64, consistency: Consistency, at_revision: u64, at: Time, limit: u32,
    cursor: impl Into<String> });
functions!(ListSubjects { new(permission: impl Into<String>, type_name: impl Into<String>) -> ListSubjects; });
open!(Located { tenant: String, resource: String });
open!(Membership { role: String, resource: String });
open!(Memberships { items: Vec<String>, unchecked: Vec<String>, next: Option<String>, stale: bool });
open!(MendClock { expected_revision: Option<u64>, dry_run: Option<bool>, actor: Option<String>, reason: Option<String>,
    access: Option<AccessFilter>, context: Option<Properties>, limit: Option<u32>, cursor: Option<String> });
setters!(MendClock { expected_revision: u64, dry_run: bool, actor: impl Into<String>, reason: impl Into<String>,
    access: AccessFilter, context: impl Into<Properties>, limit: u32, cursor: impl Into<String> });
functions!(MendClock { new() -> MendClock; });
open!(Names { items: Vec<String>, next: Option<String>, unlisted: Option<bool>, conditional: Option<Vec<String>>,
    explanations: Option<Vec<Explanation>>, revision: u64, stale: bool });
open!(NearMiss { kind: NearMissKind, detail: String, nearest: Option<String>, assignment: Option<AssignmentRef>,
    override_: Option<OverrideRef>, parents: Vec<String>, seal: Option<String>, at: Option<Time>, commit: Option<Stamp>,
    roles: Vec<String>, would_allow: Vec<String>, groups: Vec<String>, rule: Option<String>, missing: Vec<String>,
    mend: Vec<Change> });
variants!(NearMissKind { UnknownPermission, UnknownSubject, UnknownResource, MissingInput, NotStarted, Ended, Sealed,
    NotInherited, ConditionFalse, ConditionError, LacksPermission, NotAMember, Other });
open!(NewKey { key: Key, secret: Secret, revision: u64 });
open!(NewSharedKey { key: SharedKey, secret: Secret });
open!(NodeStatus { name: String, version: String, problem: Option<String>, silent_seconds: f64, revision_lag: u64,
    clock_skew_seconds: f64, store_bytes: u64, disk_free_bytes: Option<u64>, stopped_tenant_count: u64,
    stopped_tenants: Vec<StoppedTenant> });
open!(Page::<Role> { items: Vec<Role>, next: Option<String>, revision: u64, stale: bool });
functions!(Period { contains(it: Period, time: Time) -> bool; });
open!(PossiblePreview { revision: u64, changed: u64, events: Vec<Event>, access: Vec<AccessMove>, truncated: bool,
    next: Option<String>, summary: Option<Summary> });
open!(PossibleUpdate { stamp: Stamp, items: Vec<AccessMove>, more: bool });
open!(Preview { events: Vec<Event>, access: Vec<AccessChange>, truncated: bool, next: Option<String>,
    summary: Option<Summary> });
functions!(Properties {
    is_empty(it: &Properties) -> bool;
    as_json(it: &Properties) -> &str;
});
open!(Question { subject: String, permission: String, resource: Option<String>, context: Option<Properties>,
    given: Option<Given>, explain: Option<bool> });
setters!(Question { resource: impl Into<String>, context: impl Into<Properties>, given: Given, explain: bool });
functions!(Question { new(subject: impl Into<String>, permission: impl Into<String>) -> Question; });
functions!(Reason {
    allows(it: Reason) -> bool;
    as_str(it: Reason) -> &'static str;
});
open!(RecordedRule { rule: Rule, subject_id: Option<Uuid>, target_id: Option<Uuid> });
open!(Requirement { subject: String, permission: String, resource: Option<String>, context: Option<Properties>,
    given: Option<Given>, allowed: Option<bool> });
setters!(Requirement { resource: impl Into<String>, context: impl Into<Properties>, given: Given, allowed: bool });
functions!(Requirement { new(subject: impl Into<String>, permission: impl Into<String>) -> Requirement; });
open!(RestoreTenant { replace: Option<bool> });
setters!(RestoreTenant { replace: bool });
functions!(RestoreTenant { new() -> RestoreTenant; });
open!(Restored { revision: u64, last_good_revision: u64, renumbered: bool, revoked_keys: Vec<Key> });
open!(Revert { to: u64, expected_revision: Option<u64>, dry_run: Option<bool>, actor: Option<String>,
    reason: Option<String>, access: Option<AccessFilter>, context: Option<Properties>, limit: Option<u32>,
    cursor: Option<String> });
setters!(Revert { expected_revision: u64, dry_run: bool, actor: impl Into<String>, reason: impl Into<String>,
    access: AccessFilter, context: impl Into<Properties>, limit: u32, cursor: impl Into<String> });
functions!(Revert { new(to: u64) -> Revert; });
open!(Review { subject: Option<String>, resource: Option<String>, subject_type: Option<String>,
    resource_type: Option<String>, permission: Option<String>, context: Option<Properties>, min_revision: Option<u64>,
    consistency: Option<Consistency>, at_revision: Option<u64>, at: Option<Time>, limit: Option<u32>,
    cursor: Option<String> });
setters!(Review { subject: impl Into<String>, resource: impl Into<String>, subject_type: impl Into<String>,
    resource_type: impl Into<String>, permission: impl Into<String>, context: impl Into<Properties>, min_revision: u64,
    consistency: Consistency, at_revision: u64, at: Time, limit: u32, cursor: impl Into<String> });
functions!(Review { new() -> Review; });
open!(ReviewItem { subject: String, resource: Option<String>, rights: Vec<Right> });
open!(RevokeKey { actor: Option<String>, reason: Option<String> });
setters!(RevokeKey { actor: impl Into<String>, reason: impl Into<String> });
functions!(RevokeKey { new() -> RevokeKey; });
open!(Right { permissions: Vec<String>, access: Access, wide: bool, ends_at: Option<Time>, ways: Vec<Way>,
    more_ways: bool, rules: Vec<String> });
open!(Rule { name: String, effect: Effect, permissions: BTreeSet<String>, role: Option<String>, subject: Option<String>,
    subject_role: Option<String>, target: Option<String>, when: String, description: Option<String> });
setters!(Rule { role: impl Into<String> });
functions!(Rule {
    new(name: impl Into<String>, effect: Effect, permissions: impl IntoIterator<Item: Into<String>>, when: impl Into<String>)
        -> Rule;
    on(it: Rule, subject: impl Into<String>, target: impl Into<String>) -> Rule;
});
open!(RuleOutcome { name: String, effect: Effect, when: String, target: Option<String>, result: ConditionResult,
    missing: Vec<String>, error: Option<String>, decided: bool, revision: u64, granted: Option<Stamp> });
open!(SetAssignments { role: String, target: String, subjects: Vec<String>, subject_type: Option<String> });
functions!(SetAssignments {
    new(role: impl Into<String>, target: impl Into<String>, subjects: impl IntoIterator<Item: Into<String>>)
        -> SetAssignments;
});
open!(SharedKey { key: Key, tenants: Vec<String>, may_create_tenants: bool });
open!(SignIn { issuer: String, authorization_endpoint: String, token_endpoint: String, client_id: String,
    scope: String });
open!(Status { nodes: Vec<NodeStatus>, streams: Vec<StreamStatus>, change_events: Option<ChangeEventsStatus> });
open!(StoppedTenant { tenant: String, why: String });
open!(StreamStatus { name: String, replicas: u64, bytes: u64, free_bytes: Option<u64> });
open!(Summary { alarms: Vec<Alarm>, lines: Vec<SummaryLine>, complete: bool });
open!(SummaryLine { detail: String, change: Direction, before: Access, after: Access, from: Option<Time>,
    role: Option<String>, target: Option<String>, subjects: Count, permissions: Count, resources: Count, exact: bool });
open!(TakeBackup { skip_damaged: Option<bool> });
setters!(TakeBackup { skip_damaged: bool });
functions!(TakeBackup { new() -> TakeBackup; });
open!(TenantInfo { name: String, id: Uuid, revision: u64, base_revision: u64, created_at: Time, counts: Counts,
    resource_types: Option<BTreeMap<String, u64>>, jumps: Vec<Jump> });
open!(Tenants { items: Vec<TenantInfo>, next: Option<String> });
open!(TextPosition { line: u32, column: u32 });
functions!(Time {
    from_unix_micros(micros: i64) -> Time;
    unix_micros(it: Time) -> i64;
});
open!(UnassignAll { subject: Option<String>, target: Option<String>, role: Option<String> });
functions!(UnassignAll {
    of_subject(subject: impl Into<String>) -> UnassignAll;
    on_target(target: impl Into<String>) -> UnassignAll;
});
open!(Verdicts { results: Vec<Vec<Option<Verdict>>>, revision: u64, stale: bool });
open!(Verification { items: Vec<Verified>, next: Option<String> });
open!(Verified { tenant: String, revision: u64, hash: String, snapshots: u64, ignored_snapshots: u64,
    fault: Option<String> });
open!(Watch { after: Option<u64> });
setters!(Watch { after: u64 });
functions!(Watch { new() -> Watch; });
open!(WatchAccess { subject_type: String, after: Option<u64>, resource_type: Option<String>, permission: Option<String>,
    subject: Option<String>, resource: Option<String>, context: Option<Properties>, wide: Option<bool> });
setters!(WatchAccess { after: u64, resource_type: impl Into<String>, permission: impl Into<String>,
    subject: impl Into<String>, resource: impl Into<String>, context: impl Into<Properties>, wide: bool });
functions!(WatchAccess { new(subject_type: impl Into<String>) -> WatchAccess; });
open!(Way { role: Option<String>, rule: Option<String>, subject: String, subject_role: Option<String>, target: String,
    through: Vec<Membership>, expires_at: Option<Time>, revision: u64, granted: Option<Stamp> });
open!(Write { changes: Vec<Change>, expected_revision: Option<u64>, require: Vec<Requirement>,
    on_behalf_of: Option<String>, dry_run: Option<bool>, actor: Option<String>, reason: Option<String>,
    access: Option<AccessFilter>, context: Option<Properties>, limit: Option<u32>, cursor: Option<String> });
setters!(Write { expected_revision: u64, require: Vec<Requirement>, on_behalf_of: impl Into<String>, dry_run: bool,
    actor: impl Into<String>, reason: impl Into<String>, access: AccessFilter, context: impl Into<Properties>,
    limit: u32, cursor: impl Into<String> });
functions!(Write { new(changes: impl IntoIterator<Item = Change>) -> Write; });
open!(Written { revision: u64, changed: u64, preview: Option<Preview> });

implement!([Clone + Debug + Eq + Send + Sync + Unpin] for Access, AccessChange, AccessMove, Alarm, AlarmKind,
    Assignment, AssignmentFact, AssignmentName, AssignmentRef, Cause, Change, Claims, Cleared, Code, Commit,
    ConditionResult, Consistency, Count, Counts, Direction, Effect, Error, Event, Explanation, Given, GivenAction,
    GivenResource, GivenSubject, Ground, Inherit, Key, LinkSide, Membership, Named, NearMiss, NearMissKind, Origin,
    Override, OverrideFact, OverrideName, OverrideRef, Period, Permission, Properties, Reason, RecordedRule, Resource,
    ResourceUpdate, ReviewItem, Right, Role, RoleDefinition, Rule, RuleOutcome, Scope, SeatStep, Secret, SetAssignments,
    Stamp, StatusNeeded, Summary, SummaryLine, Template, TextPosition, Time, TypeRule, UnassignAll, Verdict, Way);
implement!([Clone + Debug + PartialEq + Send + Sync + Unpin] for AccessFilter, AccessUpdate, Caller, ChangeEventsStatus,
    Check, CheckBatch, CheckRoles, Checked, Commits, CreateKey, CreateSharedKey, CreateTenant, Decision, Decisions,
    Diff, DiffSummary, Ending, FindAssignments, FindDefinitions, FindEvents, FindHistory, FindKeys, FindLabels,
    FindMemberships, FindOverrides, FindResources, FindTenants, Jump, Labels, Life, ListHolders, ListPermissions,
    ListResources, ListRoles, ListSubjects, Located, Memberships, MendClock, Names, NewKey, NewSharedKey, NodeStatus,
    Page<Role>, PossiblePreview, PossibleUpdate, Preview, Question, Requirement, RestoreTenant, Restored, Revert,
    Review, RevokeKey, SharedKey, SignIn, Status, StoppedTenant, StreamStatus, TakeBackup, TenantInfo, Tenants,
    Verdicts, Verification, Verified, Watch, WatchAccess, Write, Written);
implement!([Copy] for Access, AlarmKind, Cause, Code, ConditionResult, Consistency, Counts, Direction, Effect, Inherit,
    LinkSide, NearMissKind, Period, Reason, Scope, TextPosition, Time, Verdict);
implement!([Default] for AccessFilter, Assignment, AssignmentName, Counts, CreateTenant, Explanation, FindAssignments,
    FindDefinitions, FindEvents, FindHistory, FindKeys, FindLabels, FindOverrides, FindResources, FindTenants, Given,
    GivenAction, GivenResource, GivenSubject, Memberships, MendClock, NodeStatus, Origin, OverrideName, Period,
    Permission, Properties, ResourceUpdate, RestoreTenant, Review, ReviewItem, RevokeKey, RoleDefinition, SignIn,
    StreamStatus, Summary, TakeBackup, Template, Time, TypeRule, Watch, Way);
implement!([Display] for Error, Time);
implement!([Hash] for Access, Reason, Time);
implement!([Ord] for Access, AccessChange, AccessMove, AlarmKind, Direction, NearMissKind, Reason, Scope, Time);
implement!([std::error::Error] for Error);
implement!([Add<Duration, Output = Time>] for Time);
implement!([From<AssignmentFact>] for Change);
implement!([From<OverrideFact>] for Change);
implement!([From<Role>] for RoleDefinition);
implement!([From<RoleDefinition>] for Role);
implement!([From<SystemTime>] for Time);
implement!([From<serde_json::Map<String, serde_json::Value>>] for Properties);
implement!([FromStr<Err = Error>] for Properties);
implement!([FromStr<Err = Error>] for Time);
implement!([Sub<Duration, Output = Time>] for Time);
serde!(Access, AccessChange, AccessFilter, AccessMove, AccessUpdate, Alarm, AlarmKind, Assignment, AssignmentFact,
    AssignmentName, AssignmentRef, Caller, Cause, Change, ChangeEventsStatus, Check, CheckBatch, CheckRoles, Checked,
    Claims, Cleared, Code, Commit, Commits, ConditionResult, Consistency, Count, Counts, CreateKey, CreateSharedKey,
    CreateTenant, Decision, Decisions, Diff, DiffSummary, Direction, Effect, Ending, Error, Event, Explanation,
    FindAssignments, FindDefinitions, FindEvents, FindHistory, FindKeys, FindLabels, FindMemberships, FindOverrides,
    FindResources, FindTenants, Given, GivenAction, GivenResource, GivenSubject, Ground, Inherit, Jump, Key, Labels,
    Life, LinkSide, ListHolders, ListPermissions, ListResources, ListRoles, ListSubjects, Located, Membership,
    Memberships, MendClock, Named, Names, NearMiss, NearMissKind, NewKey, NewSharedKey, NodeStatus, Origin, Override,
    OverrideFact, OverrideName, OverrideRef, Page<Role>, Period, Permission, PossiblePreview, PossibleUpdate, Preview,
    Properties, Question, Reason, RecordedRule, Requirement, Resource, ResourceUpdate, RestoreTenant, Restored, Revert,
    Review, ReviewItem, RevokeKey, Right, Role, RoleDefinition, Rule, RuleOutcome, Scope, SeatStep, Secret,
    SetAssignments, SharedKey, SignIn, Stamp, Status, StatusNeeded, StoppedTenant, StreamStatus, Summary, SummaryLine,
    TakeBackup, Template, TenantInfo, Tenants, TextPosition, Time, TypeRule, UnassignAll, Verdict, Verdicts,
    Verification, Verified, Watch, WatchAccess, Way, Write, Written);

const _: i64 = Time::from_unix_micros(0).unix_micros();
const _: fn(Result<u8, i8>) -> std::result::Result<u8, i8> = |it| it;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |it| it;
