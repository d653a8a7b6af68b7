//! The server's certificate.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

/// A certificate chain with its key.
pub struct Tls(pub(crate) TlsAcceptor);

impl Tls {
    /// Reads PEM files. The error names the file and the cause.
    pub fn load(certificate: &Path, key: &Path) -> Result<Self, String> {
        let chain = CertificateDer::pem_file_iter(certificate)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let chain = chain
            .map_err(|error| format!("cannot read the TLS certificate {certificate:?}: {error}"))?;
        // The parser's message can quote a line of the file, which here is a secret.
        let secret = std::fs::read(key)
            .map_err(|error| format!("cannot read the TLS key {key:?}: {error}"))?;
        let secret = PrivateKeyDer::from_pem_slice(&secret)
            .map_err(|_| format!("{key:?} holds no unencrypted private key in PEM"))?;
        let mut config = ServerConfig::builder_with_provider(Arc::new(
            rustls::crypto::aws_lc_rs::default_provider(),
        ))
        .with_safe_default_protocol_versions()
        .and_then(|builder| {
            builder
                .with_no_client_auth()
                .with_single_cert(chain, secret)
        })
        .map_err(|error| {
            format!("cannot use the TLS certificate {certificate:?} with the key {key:?}: {error}")
        })?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(config).into()))
    }
}
