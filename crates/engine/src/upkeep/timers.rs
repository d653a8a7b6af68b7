//! Commits the starts and expiries that fall due. The store knows each tenant's next one, loaded or
//! not.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_store::{Clock, Store};
use tokio::task::JoinSet;

use crate::commit::{Action, Command, Pipeline};
use crate::runtime::read;
use crate::tenants::Tenants;

const LOOK_EVERY: Duration = Duration::from_millis(100);
const RETRY_AFTER: Duration = Duration::from_millis(500);
const MAX_TENANTS_AT_ONCE: usize = 512;

pub(crate) async fn run(
    store: Store,
    clock: Arc<Clock>,
    tenants: Arc<Tenants>,
    pipeline: Arc<Pipeline>,
) {
    let mut ticks = JoinSet::new();
    // A tenant is here while its tick runs (`None`), and for a while after one fails.
    let mut busy: HashMap<String, Option<Instant>> = HashMap::default();
    loop {
        tokio::time::sleep(LOOK_EVERY).await;
        while let Some(Ok((name, failed))) = ticks.try_join_next() {
            busy.insert(
                name,
                Some(Instant::now() + if failed { RETRY_AFTER } else { Duration::ZERO }),
            );
        }
        busy.retain(|_, until| until.is_none_or(|until| until > Instant::now()));
        // This reading is also what notices a wrong clock on an idle node.
        let Ok(now) = clock.compared_now() else {
            continue;
        };
        let limit = MAX_TENANTS_AT_ONCE + busy.len();
        let due = read(&store, move |reader| {
            Ok(reader
                .due(now)?
                .take(limit)
                .collect::<Result<Vec<_>, _>>()?)
        })
        .await;
        for name in due.unwrap_or_default() {
            if ticks.len() < MAX_TENANTS_AT_ONCE && !busy.contains_key(&name) {
                busy.insert(name.clone(), None);
                let slot = tenants.slot(&name);
                let pipeline = pipeline.clone();
                ticks.spawn(async move {
                    (
                        name,
                        pipeline
                            .submit(&slot, Command::of(Action::Tick))
                            .await
                            .is_err(),
                    )
                });
            }
        }
    }
}
