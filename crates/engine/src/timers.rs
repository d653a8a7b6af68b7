//! Commits the starts and expiries that fall due. The store knows each tenant's next one, loaded or not.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use grantlog_api::Origin;
use tokio::task::JoinSet;

use crate::commit::Action;
use crate::engine::Core;
use crate::{Tenant, now};

const LOOK_EVERY: Duration = Duration::from_millis(100);
const RETRY_AFTER: Duration = Duration::from_millis(500);
const MOST_TENANTS_AT_ONCE: usize = 512;

pub(crate) async fn run(core: Arc<Core>) {
    let mut ticks = JoinSet::new();
    // A tenant is here while its tick runs (`None`), and for a while after one fails.
    let mut busy: HashMap<String, Option<Instant>> = HashMap::default();
    loop {
        tokio::time::sleep(LOOK_EVERY).await;
        while let Some(Ok((name, failed))) = ticks.try_join_next() {
            busy.insert(name, Some(Instant::now() + if failed { RETRY_AFTER } else { Duration::ZERO }));
        }
        busy.retain(|_, until| until.is_none_or(|until| until > Instant::now()));
        let most = MOST_TENANTS_AT_ONCE + busy.len();
        let due = core.read(move |reader| Ok(reader.due(now())?.take(most).collect::<Result<Vec<_>, _>>()?)).await;
        for name in due.unwrap_or_default() {
            if ticks.len() < MOST_TENANTS_AT_ONCE && !busy.contains_key(&name) {
                busy.insert(name.clone(), None);
                let tenant = Tenant::new(core.clone(), core.registry.slot(&name));
                ticks.spawn(async move { (name, tenant.submit(Action::Tick, Origin::default(), None).await.is_err()) });
            }
        }
    }
}
