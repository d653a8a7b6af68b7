//! Makes one connection.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectError, ConnectErrorKind, ConnectOptions, Event, ServerAddr};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::{ANSWER_WITHIN, Connection, Refusals};
use crate::fault::Fault;
use crate::{ClusterOptions, NatsAccess};

/// Older servers let several writers win one compare-and-set.
const MIN_SERVER_VERSION: (u32, u32) = (2, 14);
const CONNECT_WITHIN: Duration = Duration::from_secs(2);
const PING_EVERY: Duration = Duration::from_secs(1);
/// The timeout on the socket for large messages. One of them can block it for long, pings included,
/// so it is the other socket that notices a dead server.
const BULK_TIMEOUT: Duration = Duration::from_secs(120);

pub(crate) struct Dialler<'a> {
    options: &'a ClusterOptions,
    refusals: Arc<Refusals>,
    /// Counts the attempts, from a random start so that the nodes spread over the servers.
    turn: usize,
    /// The servers begin with the TLS handshake, and not with their greeting.
    is_tls_first: bool,
}

impl<'a> Dialler<'a> {
    pub fn new(options: &'a ClusterOptions, refusals: Arc<Refusals>) -> Self {
        Self {
            options,
            refusals,
            turn: usize::from(RandomState::new().hash_one(0) as u16),
            is_tls_first: false,
        }
    }

    /// Tries each server once, beginning after the last one that it used.
    pub async fn connect(&mut self) -> Result<Connection, Fault> {
        check_token("nats_prefix", Some(&self.options.prefix), |byte| {
            !byte.is_ascii_uppercase()
        })?;
        check_token("nats_domain", self.options.domain.as_ref(), |_| true)?;
        let access = (self.options.access)();
        // No message quotes a URL, which can hold a password.
        let servers = access
            .urls
            .iter()
            .map(|url| url.trim().parse())
            .collect::<Result<Vec<ServerAddr>, _>>();
        let servers = servers.map_err(|_| {
            Fault::permanent(
                "a NATS URL is not valid: write it as nats://HOST:PORT or tls://HOST:PORT",
            )
        })?;
        let mut faults = Vec::new();
        for _ in &servers {
            self.turn += 1;
            match self
                .connect_to(&servers[self.turn % servers.len()], &servers, &access)
                .await
            {
                Ok(connection) => return Ok(connection),
                Err(fault) => faults.push(fault),
            }
        }
        let worst = faults
            .into_iter()
            .max_by_key(|fault| (fault.needs_operator, fault.why.clone()));
        Err(worst.unwrap_or_else(|| Fault::permanent("no NATS URL is given")))
    }

    async fn connect_to(
        &mut self,
        server: &ServerAddr,
        all: &[ServerAddr],
        access: &NatsAccess,
    ) -> Result<Connection, Fault> {
        let lost = CancellationToken::new();
        let control = self.first_socket(server, all, access, &lost).await?;
        check_version(&control.server_info().version)?;
        // A leaf needs no JetStream of its own, and NATS gives each leaf a cluster's name.
        if !control.server_info().jetstream
            && control.server_info().cluster.is_none()
            && self.options.domain.is_none()
        {
            return Err(Fault::permanent(
                "the NATS server does not have JetStream on: start it with -js, or set nats_domain",
            ));
        }
        let bulk = self
            .settings(all, access, &lost)
            .await?
            .name("grantlog-bulk")
            .ping_interval(BULK_TIMEOUT);
        let bulk = self
            .socket(bulk, server)
            .await
            .map_err(|error| cannot_connect(server, &error))?;
        let api_prefix = self
            .options
            .domain
            .as_ref()
            .map_or("$JS.API".into(), |domain| format!("$JS.{domain}.API"));
        Ok(Connection {
            control: context(control, &api_prefix, ANSWER_WITHIN),
            bulk: context(bulk, &api_prefix, BULK_TIMEOUT),
            api_prefix,
            refusals: self.refusals.clone(),
            lost,
            silent_since: Mutex::default(),
        })
    }

    /// A server with `handshake_first` waits in silence for a client that waits for its greeting.
    /// So where TLS is wanted and one way of starting fails, the other is tried, and is kept if it
    /// works.
    async fn first_socket(
        &mut self,
        server: &ServerAddr,
        all: &[ServerAddr],
        access: &NatsAccess,
        lost: &CancellationToken,
    ) -> Result<Client, Fault> {
        let wants_tls = server.tls_required()
            || access.ca_file.is_some()
            || access.certificate_and_key.is_some();
        let mut may_switch = wants_tls;
        let mut first_error = None;
        loop {
            let settings = self
                .settings(all, access, lost)
                .await?
                .name("grantlog")
                .ping_interval(PING_EVERY);
            match self.socket(settings, server).await {
                Ok(client) => return Ok(client),
                Err(error)
                    if may_switch
                        && (self.is_tls_first || error.kind() == ConnectErrorKind::TimedOut) =>
                {
                    self.is_tls_first = !self.is_tls_first;
                    may_switch = false;
                    first_error = Some(error);
                }
                // A timeout says nothing about the cause, so the first error is reported if there
                // is one.
                Err(error) if error.kind() == ConnectErrorKind::TimedOut => {
                    return Err(cannot_connect(server, &first_error.unwrap_or(error)));
                }
                Err(error) => return Err(cannot_connect(server, &error)),
            }
        }
    }

    async fn socket(
        &self,
        settings: ConnectOptions,
        server: &ServerAddr,
    ) -> Result<Client, ConnectError> {
        if self.is_tls_first {
            settings.tls_first()
        } else {
            settings
        }
        .connect(server.clone())
        .await
    }

    async fn settings(
        &self,
        servers: &[ServerAddr],
        access: &NatsAccess,
        lost: &CancellationToken,
    ) -> Result<ConnectOptions, Fault> {
        let lost = lost.clone();
        let refusals = self.refusals.clone();
        let hear = move |event| {
            match event {
                Event::Disconnected | Event::LameDuckMode => lost.cancel(),
                Event::ServerError(error) => refusals.note(error.to_string()),
                _ => {}
            }
            std::future::ready(())
        };
        // The library cannot be told never to reconnect. So it is allowed one attempt, whose result
        // nobody uses.
        let mut settings = ConnectOptions::new()
            .ignore_discovered_servers()
            .connection_timeout(CONNECT_WITHIN)
            .max_reconnects(1)
            .event_callback(hear);
        let decode = |text: &str| {
            percent_encoding::percent_decode_str(text)
                .decode_utf8_lossy()
                .into_owned()
        };
        match servers
            .iter()
            .find_map(|server| Some((server.username()?, server.password())))
        {
            Some((user, Some(password))) => {
                settings = settings.user_and_password(decode(user), decode(password))
            }
            Some((token, None)) => settings = settings.token(decode(token)),
            None => {}
        }
        if let Some(token) = &access.token {
            settings = settings.token(token.clone());
        }
        if let Some(path) = &access.credentials_file {
            let unusable = |error: std::io::Error| {
                Fault::permanent(format!(
                    "cannot use the NATS credentials {path:?}: {}",
                    error.kind()
                ))
            };
            settings = settings.credentials_file(path).await.map_err(unusable)?;
        }
        if let Some(path) = &access.ca_file {
            settings = settings
                .add_root_certificates(path.clone())
                .require_tls(true);
        }
        if let Some((certificate, key)) = access.certificate_and_key.clone() {
            settings = settings
                .add_client_certificate(certificate, key)
                .require_tls(true);
        }
        Ok(settings)
    }
}

fn context(client: Client, api_prefix: &str, timeout: Duration) -> Context {
    let mut context = jetstream::with_prefix(client, api_prefix);
    context.set_timeout(timeout);
    context
}

fn cannot_connect(server: &ServerAddr, error: &ConnectError) -> Fault {
    use ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
    let needs_operator = matches!(error.kind(), Authentication | AuthorizationViolation | Tls);
    Fault {
        why: format!(
            "cannot connect to NATS at {}:{}: {error}",
            server.host(),
            server.port()
        ),
        needs_operator,
    }
}

/// These settings become part of subjects.
fn check_token(
    setting: &str,
    token: Option<&String>,
    is_allowed: fn(&u8) -> bool,
) -> Result<(), Fault> {
    let is_plain =
        |byte: &u8| is_allowed(byte) && (byte.is_ascii_alphanumeric() || b"-_".contains(byte));
    if token.is_some_and(|token| {
        !(1..=32).contains(&token.len()) || !token.as_bytes().iter().all(is_plain)
    }) {
        return Err(Fault::permanent(format!(
            "{setting} takes 1 to 32 of a-z, 0-9, - and _"
        )));
    }
    Ok(())
}

pub(crate) fn check_version(version: &str) -> Result<(), Fault> {
    let mut numbers = version.split('.').map(|number| number.parse().unwrap_or(0));
    let (major, minor) = MIN_SERVER_VERSION;
    if (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)) < MIN_SERVER_VERSION {
        return Err(Fault::permanent(format!(
            "NATS server {} is too old: before {major}.{minor}, several writers can win the \
             same compare-and-set, which would fork a tenant's log",
            version.escape_debug()
        )));
    }
    Ok(())
}
