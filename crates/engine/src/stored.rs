//! Reading back stored facts.

use grantlog_api::{
    AssignmentFact, FindAssignments, FindDefinitions, FindOverrides, FindResources, OverrideFact, Page, Paged,
    Permission, Resource, Result, Role, Template, Timed, TypeRule,
};
use grantlog_projection::{self as projection, AssignmentFilter, NameFilter, Projection, ResourceFilter, Window};
use serde::Serialize;

use crate::Tenant;
use crate::cursor::Paging;

fn by_name(find: &FindDefinitions) -> NameFilter<'_> {
    NameFilter { name: find.name.as_deref(), search: find.search.as_deref() }
}

impl Tenant {
    pub async fn roles(&self, find: FindDefinitions) -> Result<Page<Role>> {
        self.stored("roles", find, |state, find, window| Ok(state.roles(by_name(find), window))).await
    }

    /// The declared permissions.
    pub async fn permissions(&self, find: FindDefinitions) -> Result<Page<Permission>> {
        self.stored("permissions", find, |state, find, window| Ok(state.permissions(by_name(find), window))).await
    }

    /// Every permission that a declaration, role, override or type rule names in full.
    pub async fn catalogue(&self, find: FindDefinitions) -> Result<Page<String>> {
        self.stored("catalogue", find, |state, find, window| Ok(state.catalogue_page(by_name(find), window))).await
    }

    pub async fn types(&self, find: FindDefinitions) -> Result<Page<TypeRule>> {
        self.stored("types", find, |state, find, window| Ok(state.type_rules(by_name(find), window))).await
    }

    pub async fn templates(&self, find: FindDefinitions) -> Result<Page<Template>> {
        self.stored("templates", find, |state, find, window| Ok(state.templates(by_name(find), window))).await
    }

    pub async fn resources(&self, find: FindResources) -> Result<Page<Resource>> {
        self.stored("resources", find, |state, find, window| {
            let names = NameFilter { name: find.name.as_deref(), search: find.search.as_deref() };
            state.resources(
                ResourceFilter { names, type_name: find.type_name.as_deref(), parent: find.parent.as_deref() },
                window,
            )
        })
        .await
    }

    pub async fn assignments(&self, find: FindAssignments) -> Result<Page<AssignmentFact>> {
        self.stored("assignments", find, |state, find, window| {
            let [subject, role, target, search] =
                [&find.subject, &find.role, &find.target, &find.search].map(Option::as_deref);
            state.assignments(AssignmentFilter { subject, role, target, search }, window)
        })
        .await
    }

    pub async fn overrides(&self, find: FindOverrides) -> Result<Page<OverrideFact>> {
        self.stored("overrides", find, |state, find, window| {
            let [subject, role, target, search] =
                [&find.subject, &find.permission, &find.target, &find.search].map(Option::as_deref);
            state.overrides(AssignmentFilter { subject, role, target, search }, window)
        })
        .await
    }

    pub(crate) async fn stored<R: Paged + Timed + Serialize + Send + 'static, T: Send + 'static>(
        &self,
        route: &str,
        mut find: R,
        page: fn(&Projection, &R, &Window) -> Result<projection::Page<T>>,
    ) -> Result<Page<T>> {
        let moment = self.moment(find.when()).await?;
        let paging = Paging::of_timed(&mut find, route, moment.loaded.head.tenant_id)?;
        self.heavy(move || {
            let page = page(&moment.loaded.state, &find, &paging.window)?;
            Ok(Page::new(page.items, paging.cursor(page.next), moment.revision(), moment.stale))
        })
        .await
    }
}
