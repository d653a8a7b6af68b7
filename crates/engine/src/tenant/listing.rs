//! Lists.

use grantlog_api::{
    Given, ListHolders, ListPermissions, ListResources, ListRoles, ListSubjects, Names, Paged,
    Properties, Result, Timed,
};
use grantlog_domain::Work;
use grantlog_projection::{Page, Side, Situation, View, Window};
use serde::Serialize;

use super::Tenant;
use super::explaining::{Asked, Explainer};
use crate::cursor::{Paging, digest};
use crate::scheduler::Lane;

/// The check that explains an item of a list.
type CheckOf<R> = for<'a> fn(&'a R, &'a str) -> Asked<'a>;

/// The subject, the resource and the permission, as far as a list names them.
type NamedBy<R> = for<'a> fn(&'a R) -> (Side<'a>, Side<'a>, Option<&'a str>);

/// How one list is made.
struct List<R> {
    /// Ties a cursor to this kind of list.
    route: &'static str,
    /// Whether its answer has the field `unlisted`.
    has_unlisted: bool,
    /// Present if the request asks for explanations.
    explain: Option<CheckOf<R>>,
    input: Input,
    named: NamedBy<R>,
    page: fn(&View, &R, &Window) -> Result<Page<String>>,
}

/// What a list brings for rules.
#[derive(Default, PartialEq, Serialize)]
struct Input {
    context: Option<Properties>,
    given: Option<Given>,
    is_possible: bool,
}

impl Input {
    fn of(context: Option<Properties>, given: Option<Given>, possible: Option<bool>) -> Self {
        Self {
            context,
            given,
            is_possible: possible == Some(true),
        }
    }
}

impl Tenant {
    /// The permissions of the catalogue that a subject has on a resource.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_permissions(&self, mut request: ListPermissions) -> Result<Names> {
        let list = List {
            route: "permissions",
            has_unlisted: false,
            explain: None,
            input: Input::of(
                request.context.take(),
                request.given.take(),
                request.possible.take(),
            ),
            named: |it: &ListPermissions| {
                (
                    Side::Named(Some(&it.subject)),
                    Side::Named(it.resource.as_deref()),
                    None,
                )
            },
            page: |view, it, window| {
                view.list_permissions(&it.subject, it.resource.as_deref(), window)
            },
        };
        self.list(request, list).await
    }

    /// The roles in force for a subject on a resource, and all that they include.
    ///
    /// # Errors
    ///
    /// Only [the usual ones](crate#errors).
    pub async fn list_roles(&self, mut request: ListRoles) -> Result<Names> {
        let list = List {
            route: "roles",
            has_unlisted: false,
            explain: None,
            input: Input::of(None, request.given.take(), None),
            named: |it: &ListRoles| {
                (
                    Side::Named(Some(&it.subject)),
                    Side::Named(it.resource.as_deref()),
                    None,
                )
            },
            page: |view, it, window| view.list_roles(&it.subject, it.resource.as_deref(), window),
        };
        self.list(request, list).await
    }

    /// The registered resources of a type on which a subject has a permission.
    ///
    /// # Errors
    ///
    /// `Malformed` if something is given for the resource.
    pub async fn list_resources(&self, mut request: ListResources) -> Result<Names> {
        let check: CheckOf<ListResources> = |it, item| (&it.subject, &it.permission, Some(item));
        let list = List {
            route: "resources",
            has_unlisted: true,
            explain: (request.explain.take() == Some(true)).then_some(check),
            input: Input::of(
                request.context.take(),
                request.given.take(),
                request.possible.take(),
            ),
            named: |it: &ListResources| {
                (
                    Side::Named(Some(&it.subject)),
                    Side::Listed,
                    Some(&it.permission),
                )
            },
            page: |view, it, window| {
                view.list_resources(
                    &it.subject,
                    &it.permission,
                    &it.type_name,
                    it.under.as_deref(),
                    window,
                )
            },
        };
        self.list(request, list).await
    }

    /// The registered subjects of a type that have a permission on a resource.
    ///
    /// # Errors
    ///
    /// `Malformed` if something is given for the subject.
    pub async fn list_subjects(&self, mut request: ListSubjects) -> Result<Names> {
        let check: CheckOf<ListSubjects> =
            |it, item| (item, &it.permission, it.resource.as_deref());
        let list = List {
            route: "subjects",
            has_unlisted: true,
            explain: (request.explain.take() == Some(true)).then_some(check),
            input: Input::of(
                request.context.take(),
                request.given.take(),
                request.possible.take(),
            ),
            named: |it: &ListSubjects| {
                (
                    Side::Listed,
                    Side::Named(it.resource.as_deref()),
                    Some(&it.permission),
                )
            },
            page: |view, it, window| {
                view.list_subjects(
                    it.resource.as_deref(),
                    &it.permission,
                    &it.type_name,
                    window,
                )
            },
        };
        self.list(request, list).await
    }

    /// The registered subjects of a type for which a role is in force on a resource.
    ///
    /// # Errors
    ///
    /// `UnknownRole` if the role is not defined, and `Malformed` if something is given for the
    /// subject.
    pub async fn list_holders(&self, mut request: ListHolders) -> Result<Names> {
        let list = List {
            route: "holders",
            has_unlisted: true,
            explain: None,
            input: Input::of(None, request.given.take(), None),
            named: |it: &ListHolders| (Side::Listed, Side::Named(it.resource.as_deref()), None),
            page: |view, it, window| {
                view.list_holders(it.resource.as_deref(), &it.role, &it.type_name, window)
            },
        };
        self.list(request, list).await
    }

    async fn list<R: Paged + Timed + Serialize + Send + 'static>(
        &self,
        mut request: R,
        list: List<R>,
    ) -> Result<Names> {
        let moment = self.session.moment(request.when()).await?;
        let explain = list
            .explain
            .map(|check_of| (check_of, self.session.log_of(&moment.loaded)));
        let budget = self.session.budget_for_a_page([&moment.loaded.state]);
        // A page with explanations may be listed twice, and then explained.
        let budget = if explain.is_some() {
            budget.with_grace_times(3)
        } else {
            budget
        };
        let drops_unread_input = self.drops_unread_input;
        let fill = move |work: &Work| {
            let input = &list.input;
            // AuthZEN's callers have always been free to send another context with each page.
            let route = match drops_unread_input || *input == Input::default() {
                true => list.route.into(),
                false => format!("{} {:?}", list.route, digest(input)?),
            };
            let paging = Paging::of_timed(&mut request, &route, moment.loaded.head.tenant_id)?;
            let (subject, resource, permission) = (list.named)(&request);
            let situation = Situation {
                subject,
                resource,
                permission,
                context: input.context.as_ref(),
                given: input.given.as_ref(),
                is_possible: input.is_possible,
                drops_unread_input,
            };
            let (page, explanations) = moment.view(work).within(&situation, |view| {
                let mut page = (list.page)(view, &request, &paging.window)?;
                let Some((check_of, log)) = explain else {
                    return Ok((page, None));
                };
                let checks = || page.items.iter().map(|item| check_of(&request, item));
                let mut explained = log.read(|reader| {
                    Explainer::new(&moment, reader, work).explain_a_page(view, checks())
                })?;
                if explained.len() < page.items.len() {
                    // The page must shrink to the items that were explained. Only the list can make
                    // the cursor for that, so it runs again with the lower limit.
                    let window = Window {
                        limit: explained.len(),
                        ..paging.window.clone()
                    };
                    page = (list.page)(view, &request, &window)?;
                }
                explained.truncate(page.items.len());
                Ok((page, Some(explained)))
            })?;
            let next = paging.cursor(page.next);
            let mut names = Names::new(grantlog_api::Page::new(
                page.items,
                next,
                moment.revision(),
                moment.stale,
            ));
            names.unlisted = list.has_unlisted.then_some(page.unlisted);
            names.conditional = input.is_possible.then_some(page.conditional);
            names.explanations = explanations;
            Ok(names)
        };
        self.session.run(Lane::Lists, budget, fill).await
    }
}
