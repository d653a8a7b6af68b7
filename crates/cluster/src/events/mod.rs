//! Publishes each commit for other services.
//!
//! No node is elected for this. A tenant's last event says how far publishing has got, and the next is added by
//! compare-and-set. The node that made a commit publishes it at once; the others look a little later, and carry on if
//! it has died.

mod cloud_event;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use async_nats::jetstream::Context;
use async_nats::jetstream::stream::{Config, LastRawMessageErrorKind, StorageType, Stream};
use grantlog_domain::Time;
use grantlog_store::Head;
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::task::JoinSet;

use crate::connect::replicas;
use crate::fault::Fault;
use crate::node::Node;
use crate::publish::{following, publish};
use crate::stream;

const OTHERS_LOOK_AFTER: Duration = Duration::from_millis(1500);
const LOOK_EVERY: Duration = Duration::from_millis(250);
const MOST_TENANTS_AT_ONCE: usize = 16;
/// A tenant with more goes to the back of the line.
const MOST_COMMITS_IN_A_TURN: u64 = 1000;
const PROGRESS: &str = "Grantlog-Progress";

/// The tenants to look at, and when.
#[derive(Default)]
pub(crate) struct Backlog {
    due: Mutex<HashMap<String, Instant>>,
    wake: Notify,
}

impl Backlog {
    pub fn check_later(&self, tenant: &str) {
        self.due.lock().entry(tenant.into()).or_insert(Instant::now() + OTHERS_LOOK_AFTER);
    }

    pub fn check_now(&self, tenant: &str) {
        let now = Instant::now();
        self.due.lock().entry(tenant.into()).and_modify(|due| *due = now.min(*due)).or_insert(now);
        self.wake.notify_one();
    }

    pub fn tenants(&self) -> usize {
        self.due.lock().len()
    }

    fn take_due(&self, busy: &HashSet<String>) -> Vec<String> {
        let (mut due, now) = (self.due.lock(), Instant::now());
        let mut ready: Vec<_> = due
            .iter()
            .filter(|(name, at)| **at <= now && !busy.contains(*name))
            .map(|(name, at)| (*at, name))
            .collect();
        ready.sort_unstable();
        let names: Vec<String> =
            ready.into_iter().take(MOST_TENANTS_AT_ONCE - busy.len()).map(|(_, name)| name.clone()).collect();
        names.iter().for_each(|name| _ = due.remove(name));
        names
    }
}

pub(crate) async fn run(node: Arc<Node>) {
    let Some(retention) = node.options.events_retention else { return };
    let heads = node.store.read().and_then(|reader| reader.heads("")).into_iter().flatten().flatten();
    heads.filter(|head| head.time > horizon(retention)).for_each(|head| node.backlog.check_later(&head.tenant));
    let (mut turns, mut busy, mut stream) = (JoinSet::new(), HashSet::new(), None);
    loop {
        if let (None, Ok((context, _))) = (&stream, node.writable()) {
            let prepared = prepare_stream(&node, context, retention).await;
            stream = prepared.inspect_err(|fault| tracing::warn!(why = fault.why, "change events are held up")).ok();
        }
        if let Some(stream) = stream.as_ref().filter(|_| node.writable().is_ok()) {
            for tenant in node.backlog.take_due(&busy) {
                busy.insert(tenant.clone());
                let (node, stream) = (node.clone(), stream.clone());
                turns.spawn(async move { (take_turn(&node, &stream, &tenant, retention).await, tenant) });
            }
        }
        tokio::select! {
            Some(Ok((outcome, tenant))) = turns.join_next() => {
                busy.remove(&tenant);
                if let Err(fault) = outcome {
                    tracing::debug!(tenant, why = fault.why, "change events were not all published; looking again later");
                    node.backlog.check_later(&tenant);
                    stream = None;
                }
            }
            () = node.backlog.wake.notified() => {}
            () = tokio::time::sleep(LOOK_EVERY) => {}
        }
    }
}

/// Whatever is older than this would have left the stream anyway.
fn horizon(retention: Duration) -> Time {
    Time::from(SystemTime::now()) - retention
}

async fn prepare_stream(node: &Node, context: &Context, retention: Duration) -> Result<Stream, Fault> {
    let prefix = &node.options.prefix;
    let name = format!("{}_EVENTS", prefix.to_uppercase());
    let with_retention = |config: Config| Config { max_age: retention, duplicate_window: Duration::ZERO, ..config };
    let Some(existing) = stream::find(context, &name).await? else {
        let (subjects, num_replicas) = (vec![format!("{prefix}.events.*")], replicas(&node.options, &context.client()));
        let config = Config { name, subjects, num_replicas, storage: StorageType::File, ..Config::default() };
        return Ok(context.create_stream(with_retention(config)).await?);
    };
    if existing.cached_info().config.max_age != retention {
        context.update_stream(with_retention(existing.cached_info().config.clone())).await?;
    }
    Ok(existing)
}

/// The next part to publish, counted from 1, and the sequence of the event before it.
struct Next {
    revision: u64,
    part: usize,
    after_sequence: u64,
}

async fn find_next(
    node: &Node,
    stream: &Stream,
    subject: &str,
    head: &Head,
    retention: Duration,
) -> Result<Next, Fault> {
    let last = match stream.get_last_raw_message_by_subject(subject).await {
        Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => {
            let horizon = horizon(retention);
            let revision = match head.created_at > horizon {
                true => head.base_revision.max(1),
                false => node.store.read()?.revision_at(head, horizon)? + 1,
            };
            return Ok(Next { revision, part: 1, after_sequence: 0 });
        }
        other => other?,
    };
    let progress = last.headers.get(PROGRESS).and_then(|value| value.as_str().split_once('.'));
    let progress = progress.and_then(|(revision, part)| Some((revision.parse().ok()?, part.parse().ok()?)));
    let (revision, part) =
        progress.ok_or_else(|| Fault::passing(format!("the last message on {subject} is not grantlog's")))?;
    // What came before a deletion is erased.
    let (revision, part) = (revision, part).max((head.base_revision, 1));
    Ok(Next { revision, part, after_sequence: last.sequence })
}

async fn take_turn(node: &Node, stream: &Stream, tenant: &str, retention: Duration) -> Result<(), Fault> {
    let (head, subject) = (node.store.read()?.head(tenant)?, format!("{}.events.{tenant}", node.options.prefix));
    if head.stopped.is_some() {
        return Ok(());
    }
    let Next { revision: first, mut part, mut after_sequence } =
        find_next(node, stream, &subject, &head, retention).await?;
    for revision in (first..=head.revision).take(MOST_COMMITS_IN_A_TURN as usize) {
        let (store, head) = (node.store.clone(), head.clone());
        let render = move || match revision == head.base_revision {
            true => Ok(vec![cloud_event::deletion(&head.tenant, revision, head.created_at)?]),
            false => Ok::<_, Fault>(cloud_event::parts(
                &head.tenant,
                &store.read()?.commit(head.tenant_id, revision)?.to_commit()?,
            )?),
        };
        let payloads = tokio::task::spawn_blocking(render).await??;
        let parts = payloads.len();
        for (payload, number) in payloads.into_iter().zip(1..).skip(part.saturating_sub(1)) {
            let mut headers = following(after_sequence);
            headers.insert("Content-Type", "application/cloudevents+json");
            headers.insert(
                PROGRESS,
                if number == parts { format!("{}.1", revision + 1) } else { format!("{revision}.{}", number + 1) },
            );
            after_sequence = publish(node.writable()?.0, subject.clone(), headers, payload.into())
                .await
                .sequence()
                .map_err(Fault::passing)?;
        }
        part = 1;
    }
    if head.revision >= first.saturating_add(MOST_COMMITS_IN_A_TURN) {
        node.backlog.check_now(tenant);
    }
    Ok(())
}
