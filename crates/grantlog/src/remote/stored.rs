//! A tenant at one revision, as the changes that would make it.

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use grantlog_api::{
    Assignment, AssignmentFact, Change, FindAssignments, FindDefinitions, FindOverrides,
    FindResources, Override, OverrideFact, Resource, ResourceUpdate,
};
use grantlog_client::{Error, Tenant};
use grantlog_files::policy::Sections;

const PAGE: u32 = 10_000;

pub(crate) type Changes = BoxStream<'static, Result<Change, Error>>;

pub(crate) fn definitions(tenant: &Tenant, revision: u64) -> Changes {
    let find = || FindDefinitions::new().at_revision(revision).limit(PAGE);
    let roles = tenant
        .roles(find())
        .map_ok(|role| Change::PutRole(role.into()));
    let permissions = tenant.permissions(find()).map_ok(Change::PutPermission);
    roles
        .chain(permissions)
        .chain(tenant.types(find()).map_ok(Change::PutType))
        .chain(tenant.templates(find()).map_ok(Change::PutTemplate))
        .chain(tenant.rules(find()).map_ok(Change::PutRule))
        .boxed()
}

/// The data of these sections. Bans come before the grants that they overrule.
pub(crate) fn data(tenant: &Tenant, revision: u64, sections: Sections) -> Changes {
    let resources = tenant
        .resources(FindResources::new().at_revision(revision).limit(PAGE))
        .map_ok(resource)
        .boxed();
    let assignments = tenant
        .assignments(FindAssignments::new().at_revision(revision).limit(PAGE))
        .map_ok(assignment)
        .boxed();
    let overrides = tenant
        .overrides(FindOverrides::new().at_revision(revision).limit(PAGE))
        .map_ok(override_)
        .boxed();
    let wanted = [
        (sections.resources, resources),
        (sections.overrides, overrides),
        (sections.assignments, assignments),
    ];
    stream::iter(
        wanted
            .into_iter()
            .filter_map(|(is_wanted, changes)| is_wanted.then_some(changes)),
    )
    .flatten()
    .boxed()
}

fn resource(
    Resource {
        name,
        parents,
        status,
        sealed,
        properties,
        ..
    }: Resource,
) -> Change {
    let parents = Some(parents);
    let status = Some(status);
    let sealed = Some(sealed);
    let properties = Some(properties);
    Change::PutResource(ResourceUpdate {
        resource: name,
        parents,
        status,
        sealed,
        properties,
    })
}

fn assignment(
    AssignmentFact {
        of,
        period,
        properties,
        ..
    }: AssignmentFact,
) -> Change {
    let subject_role = of.subject_role;
    let starts_at = period.starts_at;
    let expires_at = period.expires_at;
    Change::Assign(Assignment {
        subject_role,
        starts_at,
        expires_at,
        properties,
        ..Assignment::new(of.subject, of.role, of.target)
    })
}

fn override_(
    OverrideFact {
        of, effect, period, ..
    }: OverrideFact,
) -> Change {
    let subject = of.subject;
    let subject_role = of.subject_role;
    let permission = of.permission;
    let target = of.target;
    let starts_at = period.starts_at;
    let expires_at = period.expires_at;
    Change::PutOverride(Override {
        subject,
        subject_role,
        permission,
        target,
        effect,
        starts_at,
        expires_at,
    })
}
