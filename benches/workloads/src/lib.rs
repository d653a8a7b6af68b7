//! The workloads as plain numbers, so that grantlog and each peer can encode them in their own way.

use std::collections::BTreeSet;

use fastrand::Rng;

pub const ROLES: [&str; 3] = ["viewer", "editor", "owner"];
pub const PERMISSIONS: [&str; 3] = ["read", "write", "delete"];
/// A condition that CEL and Cedar spell alike, and a context under which it holds.
pub const CONDITION: &str = r#"context.mfa && context.risk < 50 && context.region == "eu""#;
pub const CONTEXT: &str = r#"{"mfa": true, "region": "eu", "risk": 12}"#;
pub const QUESTIONS: usize = 200_000;

/// The holder has `ROLES[role]`, which gives the permissions up to `PERMISSIONS[role]`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grant {
    pub holder: usize,
    pub role: usize,
    pub target: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Question {
    pub user: usize,
    pub permission: usize,
    pub document: usize,
}

pub struct Saas {
    pub groups_of_user: Vec<[usize; 3]>,
    pub group_parent: Vec<Option<usize>>,
    pub folder_parent: Vec<Option<usize>>,
    pub folder_of_document: Vec<usize>,
    pub groups_on_folders: Vec<Grant>,
    pub users_on_documents: Vec<Grant>,
    pub questions: Vec<Question>,
}

/// Each node after the roots gets a random earlier one that is not yet at the greatest depth.
fn forest(random: &mut Rng, size: usize, roots: usize, depth: usize) -> Vec<Option<usize>> {
    let mut parents = vec![None; roots];
    let mut open = Vec::from_iter((0..roots).map(|root| (root, 1)));
    for node in roots..size {
        let (parent, level) = open[random.usize(..open.len())];
        parents.push(Some(parent));
        open.extend((level + 1 < depth).then_some((node, level + 1)));
    }
    parents
}

fn distinct<T: Ord + Copy>(count: usize, mut draw: impl FnMut() -> T) -> Vec<T> {
    let mut seen = BTreeSet::new();
    std::iter::repeat_with(&mut draw)
        .filter(|item| seen.insert(*item))
        .take(count)
        .collect()
}

/// A node and its ancestors.
pub fn lineage(parents: &[Option<usize>], start: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(start), |node| parents[*node])
}

impl Saas {
    pub fn new(scale: usize) -> Self {
        let random = &mut Rng::with_seed(1);
        let [users, groups, folders, documents] =
            [10_000, 1000, 10_000, 100_000].map(|count| count * scale);
        let mut grants = |count, holders: usize, targets: usize| {
            distinct(count * scale, || Grant {
                holder: random.usize(..holders),
                role: [0, 0, 0, 0, 0, 0, 1, 1, 1, 2][random.usize(..10)],
                target: random.usize(..targets),
            })
        };
        let mut saas = Self {
            groups_on_folders: grants(10_000, groups, folders),
            users_on_documents: grants(20_000, users, documents),
            groups_of_user: (0..users)
                .map(|_| distinct(3, || random.usize(..groups)).try_into().unwrap())
                .collect(),
            group_parent: forest(random, groups, 20 * scale, 5),
            folder_parent: forest(random, folders, 200 * scale, 8),
            folder_of_document: (0..documents).map(|_| random.usize(..folders)).collect(),
            questions: Vec::new(),
        };
        saas.questions = saas.draw_questions(random);
        saas
    }

    /// Every other question is about someone who has a role at or above the document.
    fn draw_questions(&self, random: &mut Rng) -> Vec<Question> {
        let mut members = vec![Vec::new(); self.group_parent.len()];
        let mut groups_on = vec![Vec::new(); self.folder_parent.len()];
        self.groups_of_user
            .iter()
            .enumerate()
            .for_each(|(user, groups)| groups.iter().for_each(|group| members[*group].push(user)));
        self.groups_on_folders
            .iter()
            .for_each(|grant| groups_on[grant.target].push(grant.holder));
        let mut is_related = false;
        distinct(QUESTIONS, || {
            is_related = !is_related;
            loop {
                let document = random.usize(..self.folder_of_document.len());
                let permission = random.usize(..2);
                let holders = Vec::from_iter(
                    lineage(&self.folder_parent, self.folder_of_document[document])
                        .flat_map(|folder| &groups_on[folder]),
                );
                let related = random
                    .choice(holders)
                    .and_then(|group| random.choice(&members[*group]).copied());
                if let Some(user) = if is_related {
                    related
                } else {
                    Some(random.usize(..self.groups_of_user.len()))
                } {
                    return Question {
                        user,
                        permission,
                        document,
                    };
                }
            }
        })
    }
}

pub struct RoleGraph {
    pub includes: Vec<Vec<usize>>,
    pub allows: Vec<Vec<usize>>,
    pub roles_of_user: Vec<Vec<usize>>,
}

impl RoleGraph {
    fn new(
        roles: usize,
        permissions_each: usize,
        mut includes: impl FnMut(&mut Rng, usize) -> Vec<usize>,
    ) -> Self {
        let random = &mut Rng::with_seed(2);
        Self {
            includes: (0..roles).map(|role| includes(random, role)).collect(),
            allows: (0..roles)
                .map(|_| distinct(permissions_each, || random.usize(..10_000)))
                .collect(),
            roles_of_user: (0..100)
                .map(|_| distinct(3, || random.usize(..roles)))
                .collect(),
        }
    }

    pub fn random() -> Self {
        Self::new(10_000, 2, |random, _| {
            distinct(2, || random.usize(..10_000))
        })
    }

    /// Every user has the top of the chain.
    pub fn chain() -> Self {
        let mut chain = Self::new(10_000, 2, |_, role| {
            Vec::from_iter((role < 9999).then_some(role + 1))
        });
        chain
            .roles_of_user
            .iter_mut()
            .for_each(|roles| roles[0] = 0);
        chain
    }

    /// Each role allows 20 permissions, so that the answer is as long as in the other forms.
    pub fn clique() -> Self {
        Self::new(1000, 20, |_, role| {
            (0..1000).filter(|other| *other != role).collect()
        })
    }
}
