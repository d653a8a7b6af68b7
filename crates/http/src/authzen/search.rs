//! Searches for subjects, resources and actions.

use axum::response::Response;
use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_api::{Code, ListPermissions, ListResources, ListSubjects, Names, Paged, Result};
use grantlog_engine::Tenant;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::entities::{Action, Entity, Ignored, Object, join, name_of, parts_of, type_of};
use crate::call::Call;
use crate::reply::{large_json, to_json};

/// The default page is the largest, for the sake of clients that do not page.
const MAX_RESULTS: u32 = 10_000;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Sought {
    Subject,
    Resource,
    Action,
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenSearch")]
pub(super) struct Search {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    #[serde(rename = "context")]
    _context: Option<Object<Ignored>>,
    page: Option<Object<PageAsked>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[schemars(rename = "AuthzenPageAsked")]
struct PageAsked {
    limit: Option<u64>,
    token: Option<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AuthzenFound")]
pub(super) struct Found {
    page: PageGiven,
    results: Vec<Item>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct PageGiven {
    /// Empty on the last page.
    next_token: String,
    count: usize,
}

#[derive(Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
enum Item {
    Entity { r#type: String, id: String },
    Action { name: String },
}

/// The parts of a search that matter; what is sought has no id or name.
#[derive(PartialEq, Serialize, Deserialize)]
struct Asked {
    sought: Sought,
    subject: (String, String),
    action: String,
    resource: (String, String),
}

/// It holds the question, since a follow-up may bring nothing else.
#[derive(Serialize, Deserialize)]
struct Token {
    asked: Asked,
    limit: u32,
    cursor: String,
}

impl Search {
    fn asked(&self, sought: Sought) -> Result<Asked> {
        let entity = |field, entity, is_sought| {
            let (kind, id) = if is_sought {
                (type_of(field, entity)?, "")
            } else {
                parts_of(field, entity)?
            };
            Result::<_>::Ok((kind.to_owned(), id.to_owned()))
        };
        Ok(Asked {
            sought,
            subject: entity("subject", &self.subject, sought == Sought::Subject)?,
            action: if sought == Sought::Action {
                ""
            } else {
                name_of(&self.action)?
            }
            .into(),
            resource: entity("resource", &self.resource, sought == Sought::Resource)?,
        })
    }
}

async fn list(tenant: &Tenant, asked: &Asked, limit: u32, cursor: Option<String>) -> Result<Names> {
    fn paged<R: Paged>(mut request: R, limit: u32, cursor: Option<String>) -> R {
        *request.limit_mut() = Some(limit);
        *request.cursor_mut() = cursor;
        request
    }
    let name = |(kind, id): &(String, String)| join((kind, id));
    match asked.sought {
        Sought::Subject => {
            let request =
                ListSubjects::new(&asked.action, &asked.subject.0).resource(name(&asked.resource)?);
            tenant.list_subjects(paged(request, limit, cursor)).await
        }
        Sought::Resource => {
            let request =
                ListResources::new(name(&asked.subject)?, &asked.action, &asked.resource.0);
            tenant.list_resources(paged(request, limit, cursor)).await
        }
        Sought::Action => {
            let request =
                ListPermissions::new(name(&asked.subject)?).resource(name(&asked.resource)?);
            tenant.list_permissions(paged(request, limit, cursor)).await
        }
    }
}

pub(super) async fn search(call: Call, sought: Sought) -> Result<Response> {
    let mut search: Search = super::body(&call).await?;
    let PageAsked { limit, token } = search.page.take().unwrap_or_default().0;
    let limit = limit
        .filter(|limit| *limit > 0)
        .map(|limit| limit.min(MAX_RESULTS.into()) as u32);
    let (asked, limit, cursor) = match token.filter(|token| !token.is_empty()) {
        None => (search.asked(sought)?, limit.unwrap_or(MAX_RESULTS), None),
        Some(text) => {
            let is_alone =
                search.subject.is_none() && search.action.is_none() && search.resource.is_none();
            let repeated = (!is_alone).then(|| search.asked(sought)).transpose()?;
            let token = URL_SAFE_NO_PAD
                .decode(text)
                .ok()
                .and_then(|bytes| serde_json::from_slice::<Token>(&bytes).ok());
            let token = token.filter(|token| {
                token.asked.sought == sought && repeated.is_none_or(|asked| asked == token.asked)
            });
            let token = token.ok_or_else(|| {
                Code::BadCursor.because("page.token is not a next_token of this same search")
            })?;
            (
                token.asked,
                limit.unwrap_or(token.limit),
                Some(token.cursor),
            )
        }
    };
    let tenant = call.tenant()?;
    let (names, next) = match list(tenant, &asked, limit, cursor).await {
        Ok(page) => (page.items, page.next),
        // What cannot even be named is unknown, and a search for the unknown finds nothing.
        Err(error) if error.code == Code::BadName => {
            tenant.info().await.map(|_| (Vec::new(), None))?
        }
        Err(error) => return Err(error),
    };
    let item = |name: String| match name.split_once(':').filter(|_| sought != Sought::Action) {
        Some((kind, id)) => Item::Entity {
            r#type: kind.into(),
            id: id.into(),
        },
        None => Item::Action { name },
    };
    let token = next
        .map(|cursor| {
            to_json(&Token {
                asked,
                limit,
                cursor,
            })
        })
        .transpose()?;
    let page = PageGiven {
        next_token: URL_SAFE_NO_PAD.encode(token.unwrap_or_default()),
        count: names.len(),
    };
    large_json(Found {
        page,
        results: names.into_iter().map(item).collect(),
    })
    .await
}
