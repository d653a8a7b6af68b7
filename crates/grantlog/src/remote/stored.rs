//! A tenant at one revision, as the changes that would make it.

use std::collections::BTreeSet;

use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use grantlog_api::{
    Change, Code, FindAssignments, FindDefinitions, FindOverrides, FindResources, Resource,
    ResourceUpdate,
};
use grantlog_client::{Error, Tenant};
use grantlog_domain::FactKind;
use grantlog_files::policy::Sections;

const PAGE: u32 = 10_000;

pub(crate) type Changes = BoxStream<'static, Result<Change, Error>>;

/// The tenant's definitions, and its data of these sections.
pub(crate) fn facts(tenant: &Tenant, revision: u64, sections: Sections) -> Changes {
    chained(tenant, revision, sections, None)
}

/// As `facts`, with only the assignments and overrides that name no particular resource.
pub(crate) fn wide_facts(tenant: &Tenant, revision: u64, sections: Sections) -> Changes {
    let sections = Sections {
        resources: false,
        ..sections
    };
    chained(tenant, revision, sections, Some(true))
}

fn chained(tenant: &Tenant, revision: u64, sections: Sections, wide: Option<bool>) -> Changes {
    let definitions = || FindDefinitions::new().at_revision(revision).limit(PAGE);
    let of_kind = |kind: &FactKind| match kind {
        FactKind::Role => {
            let roles = tenant.roles(definitions());
            roles.map_ok(|role| Change::PutRole(role.into())).boxed()
        }
        FactKind::Permission => tenant
            .permissions(definitions())
            .map_ok(Change::PutPermission)
            .boxed(),
        FactKind::TypeRule => tenant.types(definitions()).map_ok(Change::PutType).boxed(),
        FactKind::Template => tenant
            .templates(definitions())
            .map_ok(Change::PutTemplate)
            .boxed(),
        FactKind::Rule => tenant.rules(definitions()).map_ok(Change::PutRule).boxed(),
        FactKind::Resource => {
            let find = FindResources::new().at_revision(revision).limit(PAGE);
            tenant.resources(find).map_ok(resource).boxed()
        }
        FactKind::Override => {
            let mut find = FindOverrides::new().at_revision(revision).limit(PAGE);
            find.wide = wide;
            tenant.overrides(find).map_ok(Change::from).boxed()
        }
        FactKind::Assignment => {
            let mut find = FindAssignments::new().at_revision(revision).limit(PAGE);
            find.wide = wide;
            tenant.assignments(find).map_ok(Change::from).boxed()
        }
        // These belong to the tenant that they were made in.
        FactKind::Claim | FactKind::Key => stream::empty().boxed(),
    };
    let kinds = FactKind::ALL.iter().filter(|&&kind| sections.covers(kind));
    stream::iter(Vec::from_iter(kinds.map(of_kind)))
        .flatten()
        .boxed()
}

/// `None` from a server that is too old to keep claims.
pub(crate) async fn claims(
    tenant: &Tenant,
    revision: u64,
    policy: &str,
) -> Result<Option<BTreeSet<String>>, Error> {
    match tenant
        .claims(
            FindDefinitions::new()
                .name(policy)
                .at_revision(revision)
                .limit(PAGE),
        )
        .try_collect()
        .await
    {
        Err(error) if error.code() == Some(Code::NotFound) => Ok(None),
        claims => claims.map(Some),
    }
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
