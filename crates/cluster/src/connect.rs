//! The connection to NATS.

use std::time::Duration;

use async_nats::jetstream::{self, Context};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, ServerAddr};

use crate::ClusterOptions;
use crate::fault::Fault;

/// Older servers let several writers win one compare-and-set.
const OLDEST_SERVER: (i64, i64) = (2, 14);
const PING_EVERY: Duration = Duration::from_secs(1);
const CONNECT_WITHIN: Duration = Duration::from_secs(2);
const RECONNECT_AT_LEAST_EVERY: Duration = Duration::from_millis(500);
pub(crate) const ANSWER_WITHIN: Duration = Duration::from_secs(2);

pub(crate) async fn connect(options: &ClusterOptions) -> Result<Context, Fault> {
    let is_token = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-' || byte == b'_';
    if !(1..=32).contains(&options.prefix.len()) || !options.prefix.bytes().all(is_token) {
        return Err(Fault::lasting("nats_prefix takes 1 to 32 of a-z, 0-9, - and _"));
    }
    // No message quotes a URL, which can hold a password.
    let servers = options.urls.iter().map(|url| url.trim().parse()).collect::<Result<Vec<ServerAddr>, _>>();
    let servers = servers
        .map_err(|_| Fault::lasting("a NATS URL is not valid: write it as nats://HOST:PORT or tls://HOST:PORT"))?;
    let hosts =
        servers.iter().map(|server| format!("{}:{}", server.host(), server.port())).collect::<Vec<_>>().join(", ");
    let client = settings(options, &servers).await?.connect(servers).await.map_err(|error| {
        use ConnectErrorKind::{Authentication, AuthorizationViolation, Tls};
        let needs_operator = matches!(error.kind(), Authentication | AuthorizationViolation | Tls);
        Fault { why: format!("cannot connect to NATS at {hosts}: {error}"), needs_operator }
    })?;
    let mut context = jetstream::new(client);
    context.set_timeout(ANSWER_WITHIN);
    Ok(context)
}

async fn settings(options: &ClusterOptions, servers: &[ServerAddr]) -> Result<ConnectOptions, Fault> {
    let mut settings = ConnectOptions::new()
        .name("grantlog")
        .ignore_discovered_servers()
        .ping_interval(PING_EVERY)
        .connection_timeout(CONNECT_WITHIN)
        .reconnect_delay_callback(|attempt| RECONNECT_AT_LEAST_EVERY.min(Duration::from_millis(attempt as u64 * 25)));
    let decode = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    match servers.iter().find_map(|server| Some((server.username()?, server.password()))) {
        Some((user, Some(password))) => settings = settings.user_and_password(decode(user), decode(password)),
        Some((token, None)) => settings = settings.token(decode(token)),
        None => {}
    }
    if let Some(token) = &options.token {
        settings = settings.token(token.clone());
    }
    if let Some(path) = &options.credentials_file {
        let unusable = |error: std::io::Error| {
            Fault::lasting(format!("cannot use the NATS credentials {path:?}: {}", error.kind()))
        };
        settings = settings.credentials_file(path).await.map_err(unusable)?;
    }
    if let Some(path) = &options.ca_file {
        settings = settings.add_root_certificates(path.clone()).require_tls(true);
    }
    if let Some((certificate, key)) = options.certificate_and_key.clone() {
        settings = settings.add_client_certificate(certificate, key).require_tls(true);
    }
    Ok(settings)
}

/// Judges the server that the client is connected to now.
pub(crate) fn check_server(client: &Client) -> Result<(), Fault> {
    let (info, (major, minor)) = (client.server_info(), OLDEST_SERVER);
    if !client.is_server_compatible(major, minor, 0) {
        return Err(Fault::lasting(format!(
            "NATS server {} is too old: before {major}.{minor}, several writers can win the same compare-and-set, which \
             would fork a tenant's log",
            info.version.escape_debug()
        )));
    }
    if !info.jetstream {
        return Err(Fault::lasting("the NATS server does not have JetStream on: start it with -js"));
    }
    Ok(())
}

pub(crate) fn replicas(options: &ClusterOptions, client: &Client) -> usize {
    options.replicas.unwrap_or(if client.server_info().cluster.is_some() { 3 } else { 1 })
}
