//! For each line on standard input, `cedar`, `cedar with a condition` or `casbin`, this answers the
//! workload's questions with that peer, and prints the seconds for one and the answers as 0s and
//! 1s.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use casbin::{CoreApi, DefaultModel, Enforcer, MemoryAdapter, MgmtApi};
use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityUid, PolicySet, Request,
    RestrictedExpression,
};
use grantlog_workloads::{CONDITION, CONTEXT, Grant, PERMISSIONS, Question, Saas, lineage};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const CASBIN_QUESTIONS: usize = 20;

fn uid(kind: &str, id: impl ToString) -> EntityUid {
    thread_local!(static KINDS: std::cell::RefCell<HashMap<String, cedar_policy::EntityTypeName>> = Default::default());
    let kind = KINDS.with_borrow_mut(|kinds| {
        kinds
            .entry(kind.into())
            .or_insert_with(|| kind.parse().unwrap())
            .clone()
    });
    EntityUid::from_type_name_and_id(kind, EntityId::new(id.to_string()))
}

/// Holders are children of one ACL entity for each permission and resource. A document lists the
/// ACLs at and above it that have any holder, Cedar computes the holders' closure up front, and the
/// requests are built beforehand.
fn cedar(saas: &Saas) -> impl Fn(bool) -> Vec<bool> {
    let acl = |kind: &str, target: usize, permission: usize| {
        uid("Acl", format!("{kind}{target}/{permission}"))
    };
    let acls_by_holder = |grants: &[Grant], kind: &str| {
        let mut acls = HashMap::<usize, HashSet<EntityUid>>::new();
        grants.iter().for_each(|grant| {
            acls.entry(grant.holder)
                .or_default()
                .extend((0..=grant.role.min(1)).map(|it| acl(kind, grant.target, it)))
        });
        acls
    };
    let mut of_group = acls_by_holder(&saas.groups_on_folders, "f");
    let mut of_user = acls_by_holder(&saas.users_on_documents, "d");
    let in_use: HashSet<EntityUid> = of_group
        .values()
        .chain(of_user.values())
        .flatten()
        .cloned()
        .collect();
    let groups = saas.group_parent.iter().enumerate().map(|(group, parent)| {
        let parents = of_group
            .remove(&group)
            .into_iter()
            .flatten()
            .chain(parent.map(|parent| uid("Group", parent)));
        Entity::new_no_attrs(uid("Group", group), parents.collect())
    });
    let users = saas
        .groups_of_user
        .iter()
        .enumerate()
        .map(|(user, groups)| {
            let parents = of_user
                .remove(&user)
                .into_iter()
                .flatten()
                .chain(groups.map(|group| uid("Group", group)));
            Entity::new_no_attrs(uid("User", user), parents.collect())
        });
    let documents = saas
        .folder_of_document
        .iter()
        .enumerate()
        .map(|(document, folder)| {
            let attributes = (0..2).map(|permission| {
                let acls = lineage(&saas.folder_parent, *folder)
                    .map(|folder| acl("f", folder, permission))
                    .chain([acl("d", document, permission)]);
                let acls = acls
                    .filter(|acl| in_use.contains(acl))
                    .map(RestrictedExpression::new_entity_uid);
                (
                    PERMISSIONS[permission].to_owned(),
                    RestrictedExpression::new_set(acls),
                )
            });
            Entity::new(uid("Doc", document), attributes.collect(), HashSet::new()).unwrap()
        });
    let entities = Entities::from_entities(groups.chain(users).chain(documents), None).unwrap();
    // One policy for each action, of which only the one that applies is handed over.
    let policies = |condition: &str| -> [PolicySet; 2] {
        [0, 1].map(|permission| {
            let test = format!("principal in resource.{}", PERMISSIONS[permission]);
            format!("permit(principal, action, resource) when {{ {test} }}; {condition}")
                .parse()
                .unwrap()
        })
    };
    let requests = |context: Context| {
        Vec::from_iter(saas.questions.iter().map(|it| {
            let action = uid("Action", PERMISSIONS[it.permission]);
            let request = Request::new(
                uid("User", it.user),
                action,
                uid("Doc", it.document),
                context.clone(),
                None,
            );
            (request.unwrap(), it.permission)
        }))
    };
    let plain = (policies(""), requests(Context::empty()));
    let conditional = (
        policies(&format!(
            "forbid(principal, action, resource) unless {{ {CONDITION} }};"
        )),
        requests(Context::from_json_str(CONTEXT, None).unwrap()),
    );
    let authorizer = Authorizer::new();
    move |has_condition| {
        let (policies, requests) = if has_condition { &conditional } else { &plain };
        let decide = |(request, permission): &(Request, usize)| {
            authorizer
                .is_authorized(request, &policies[*permission], &entities)
                .decision()
        };
        requests
            .iter()
            .map(|request| decide(request) == Decision::Allow)
            .collect()
    }
}

/// RBAC with resource roles, and the cheapest comparison first.
async fn casbin(saas: &Saas) -> impl Fn() -> Vec<bool> {
    let model = "[request_definition]\nr = sub, obj, act\n[policy_definition]\np = sub, obj, act\n[role_definition]\ng = _, _\ng2 = _, _\n\
                 [policy_effect]\ne = some(where (p.eft == allow))\n[matchers]\nm = r.act == p.act && g(r.sub, p.sub) && g2(r.obj, p.obj)";
    let mut enforcer = Enforcer::new(
        DefaultModel::from_str(model).await.unwrap(),
        MemoryAdapter::default(),
    )
    .await
    .unwrap();
    let rules = |grants: &[Grant], holder: char, target: char| {
        let rule = |it: &Grant, permission: &str| {
            vec![
                format!("{holder}{}", it.holder),
                format!("{target}{}", it.target),
                permission.into(),
            ]
        };
        HashSet::<Vec<String>>::from_iter(grants.iter().flat_map(|it| {
            PERMISSIONS[..=it.role.min(1)]
                .iter()
                .map(|permission| rule(it, permission))
        }))
    };
    let link = |child: char, parent: char| {
        move |(from, to): (usize, usize)| vec![format!("{child}{from}"), format!("{parent}{to}")]
    };
    let parents = |parents: &[Option<usize>]| {
        Vec::from_iter(
            parents
                .iter()
                .enumerate()
                .filter_map(|(node, parent)| Some((node, (*parent)?))),
        )
    };
    let memberships = saas
        .groups_of_user
        .iter()
        .enumerate()
        .flat_map(|(user, groups)| groups.map(|group| (user, group)))
        .map(link('u', 'g'));
    let placements = saas
        .folder_of_document
        .iter()
        .copied()
        .enumerate()
        .map(link('d', 'f'));
    enforcer
        .add_policies(
            rules(&saas.groups_on_folders, 'g', 'f')
                .into_iter()
                .chain(rules(&saas.users_on_documents, 'u', 'd'))
                .collect(),
        )
        .await
        .unwrap();
    enforcer
        .add_named_grouping_policies(
            "g",
            memberships
                .chain(parents(&saas.group_parent).into_iter().map(link('g', 'g')))
                .collect(),
        )
        .await
        .unwrap();
    enforcer
        .add_named_grouping_policies(
            "g2",
            placements
                .chain(parents(&saas.folder_parent).into_iter().map(link('f', 'f')))
                .collect(),
        )
        .await
        .unwrap();
    let ask = move |it: &Question| {
        enforcer
            .enforce((
                format!("u{}", it.user),
                format!("d{}", it.document),
                PERMISSIONS[it.permission],
            ))
            .unwrap()
    };
    move || {
        saas.questions[..CASBIN_QUESTIONS]
            .iter()
            .map(&ask)
            .collect()
    }
}

fn main() {
    let saas = Saas::new(1);
    let cedar = cedar(&saas);
    let casbin = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(casbin(&saas));
    for peer in std::io::stdin().lines().map_while(Result::ok) {
        let started = Instant::now();
        let answers = if peer == "casbin" {
            casbin()
        } else {
            cedar(peer != "cedar")
        };
        let seconds = started.elapsed().as_secs_f64() / answers.len() as f64;
        println!(
            "{seconds} {}",
            String::from_iter(
                answers
                    .iter()
                    .map(|allowed| if *allowed { '1' } else { '0' })
            )
        );
    }
}
