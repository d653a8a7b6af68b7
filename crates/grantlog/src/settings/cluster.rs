//! The settings of a node in a cluster.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, ensure};
use grantlog_cluster::{ClusterOptions, NatsAccess};

use super::{Settings, set};

/// Long enough for a load balancer to see that the node is unready.
const DEFAULT_DRAIN: Duration = Duration::from_secs(5);

impl Settings {
    /// `None` for a server that runs alone. `given` is what flags and variables say, without the
    /// file.
    pub fn cluster(&self, given: &Self) -> Result<Option<ClusterOptions>> {
        if self.nats.is_none() {
            return Ok(None);
        }
        ensure!(
            self.nats_replicas.is_none_or(|replicas| replicas.0 <= 5),
            "nats_replicas must be from 1 to 5"
        );
        let given = given.clone();
        let last_good = Mutex::new(self.nats_access()?);
        // The file may have a new password by now. If it has become unreadable, that is no reason
        // to stay cut off.
        let access = move || {
            let mut access = last_good.lock().unwrap_or_else(PoisonError::into_inner);
            match given
                .clone()
                .with_file()
                .and_then(|settings| settings.nats_access())
            {
                Ok(current) => *access = current,
                Err(error) => tracing::debug!(
                    error = format!("{error:#}"),
                    "the settings for NATS stay as they were"
                ),
            }
            access.clone()
        };
        let mut options = ClusterOptions {
            access: Arc::new(access),
            domain: self.nats_domain.clone(),
            is_prefix_given: self.nats_prefix.is_some(),
            replicas: self.nats_replicas.map(|it| it.0),
            log_bytes: self.nats_log_size.map(|it| it.0 as u64),
            events_bytes: self.nats_events_size.map(|it| it.0 as u64),
            max_clock_skew: self.engine()?.max_clock_skew,
            ..ClusterOptions::default()
        };
        set(&mut options.prefix, self.nats_prefix.clone(), |it| it);
        set(&mut options.max_staleness, self.max_staleness, |it| it.0);
        set(&mut options.events_retention, self.events_retention, |it| {
            it.0
        });
        Ok(Some(options))
    }

    /// An error if the file has become unreadable since the start.
    pub fn check_file(&self) -> Result<()> {
        self.clone().with_file().map(drop)
    }

    fn nats_access(&self) -> Result<NatsAccess> {
        let urls = self.nats.clone().map(|list| list.0).unwrap_or_default();
        ensure!(
            !urls.is_empty(),
            "nats is empty: give a URL, or leave it out to run alone"
        );
        ensure!(
            self.nats_cert.is_some() == self.nats_key.is_some(),
            "nats_cert and nats_key go together: set both, or neither"
        );
        Ok(NatsAccess {
            urls,
            token: self.nats_token.clone(),
            credentials_file: self.nats_credentials.clone(),
            ca_file: self.nats_ca.clone(),
            certificate_and_key: self.nats_cert.clone().zip(self.nats_key.clone()),
        })
    }

    /// A server that runs alone has nobody to hand its callers to.
    pub fn drain_time(&self) -> Duration {
        self.drain
            .map_or(self.nats.as_ref().map(|_| DEFAULT_DRAIN), |it| it.0)
            .unwrap_or_default()
    }
}
