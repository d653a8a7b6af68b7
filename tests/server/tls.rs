//! TLS and HTTP/2.

use reqwest::blocking::Client;
use reqwest::{Certificate, Version};

use crate::support::{Server, eventually};

/// Writes a new certificate for 127.0.0.1 into the server's folder, and returns it.
pub fn new_certificate(folder: &std::path::Path) -> String {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    std::fs::write(folder.join("cert.pem"), made.cert.pem()).unwrap();
    std::fs::write(folder.join("key.pem"), made.signing_key.serialize_pem()).unwrap();
    made.cert.pem()
}

fn trusting(pem: &str) -> reqwest::blocking::ClientBuilder {
    Client::builder()
        .no_proxy()
        .tls_certs_only([Certificate::from_pem(pem.as_bytes()).unwrap()])
}

#[test]
fn tls_speaks_both_versions_of_http_and_takes_a_new_certificate_on_sighup() {
    let mut server = Server::new(&["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let plain = server.api.clone();
    let first = new_certificate(server.folder.path());
    server.api.url = plain.url.replace("http:", "https:");
    server.api.client = trusting(&first).build().unwrap();
    server.start();
    server.api.create_tenant();
    assert_eq!(
        server.api.request("GET", "T").send().unwrap().version(),
        Version::HTTP_2
    );
    let old_style = trusting(&first)
        .http1_only()
        .build()
        .unwrap()
        .get(format!("{}/healthz", server.api.url))
        .send()
        .unwrap();
    assert_eq!(
        (old_style.version(), plain.status_of("/healthz")),
        (Version::HTTP_11, 0)
    );
    assert_eq!(server.run("--ca cert.pem check user:a read").code, 1);
    let discovery = server
        .api
        .get("/.well-known/authzen-configuration/v1/tenants/acme")
        .ok();
    assert_eq!(
        discovery["policy_decision_point"],
        format!("{}/v1/tenants/acme", server.api.url)
    );

    server.api.client = trusting(&new_certificate(server.folder.path()))
        .build()
        .unwrap();
    assert_eq!(server.api.status_of("/healthz"), 0);
    server.signal("HUP");
    eventually("the new certificate is served", || {
        server.api.status_of("/healthz") == 200
    });
}

#[test]
fn without_tls_http2_needs_no_upgrade_and_only_a_wider_address_gets_a_warning() {
    let server = Server::started(&[]);
    let client = Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .http2_prior_knowledge()
        .build()
        .unwrap();
    assert_eq!(
        client
            .get(format!("{}/healthz", server.api.url))
            .send()
            .unwrap()
            .version(),
        Version::HTTP_2
    );
    assert!(!server.read("log").contains("without TLS"));

    let mut wide = Server::new(&[]);
    wide.prelude = "set -- \"$1\" \"$2\" \"$3\" \"$4\" --listen 0.0.0.0:0".into();
    wide.spawn();
    eventually("it warns", || {
        wide.read("log")
            .contains("listening beyond loopback without TLS")
    });
}
