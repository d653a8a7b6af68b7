//! Tokens of a real identity provider, the console's sign-in there, and CORS.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Instant;

use serde_json::{Value, json};

use crate::support::browser::{Browser, ENTER};
use crate::support::{
    Api, Events, Process, Reply, Server, eventually, free_port, from_now, grantlog, installed, run,
};

const ISSUERS: &str = r#"
[[issuer]]
url = "URL"
audience = "grantlog"
max_scope = "admin"
max_tenants = ["acme", "eu-*"]
console_client_id = "console"
refresh_seconds = 2

[[issuer.grant]]
tenants_claim = "tenants"
scope = "write"

[[issuer.grant]]
claim = "groups"
value = "support"
scope = "write"
tenants = ["acme"]

[[issuer.grant]]
claim = "/realm/roles"
value = "auditor"
scope = "read"
tenants = ["eu-*"]
"#;

/// Node finds packages only beside a script, so the script goes to them.
static SCRIPT: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = installed("npm").join("provider.mjs");
    std::fs::write(&script, include_str!("provider.mjs")).unwrap();
    script
});

struct Setup {
    server: Server,
    provider: Api,
    process: Process,
}

impl Setup {
    fn new(issuers: &str) -> Self {
        let mut server = Server::new(&["--issuers-file", "issuers.toml", "--log-level", "debug"]);
        let port = free_port();
        let mut node = Command::new("node");
        node.arg(&*SCRIPT)
            .args([port.to_string(), format!("{}/console/", server.api.url)]);
        let process = Process(
            node.stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        let provider = Api::new(format!("http://127.0.0.1:{port}")).with_key(None);
        eventually("the provider listens", || {
            provider.status_of("/test/fetches") == 200
        });
        server.write_file("issuers.toml", issuers.replace("URL", &provider.url));
        server.start();
        server.api.create_tenant();
        Self {
            server,
            provider,
            process,
        }
    }

    /// A caller whose token is valid for `acme`, but for these claims and whatever else `more`
    /// asks.
    fn signed(&self, claims: Value, mut more: Value) -> Api {
        more["claims"] = json!({"iss": self.provider.url, "aud": "grantlog", "sub": "kim", "exp": seconds_from_now(600), "tenants": "acme"});
        for (name, value) in claims.as_object().unwrap() {
            more["claims"][name] = value.clone();
        }
        more["claims"]
            .as_object_mut()
            .unwrap()
            .retain(|_, value| !value.is_null());
        self.server
            .api
            .with_key(self.provider.post("/test/sign", more).ok().as_str())
    }

    fn with_claims(&self, claims: Value) -> Api {
        self.signed(claims, json!({}))
    }
}

fn seconds_from_now(seconds: i64) -> i64 {
    from_now(0).unix_micros() / 1_000_000 + seconds
}

#[test]
fn a_workload_gets_a_token_and_its_commits_name_it() {
    let Setup {
        server,
        provider,
        process: _running,
    } = Setup::new(ISSUERS);
    let request = provider
        .request("POST", "/token")
        .basic_auth("billing", Some("secret"));
    let request = request
        .header("content-type", "application/x-www-form-urlencoded")
        .body("grant_type=client_credentials");
    let token = Reply::of(request).ok()["access_token"].take();
    let token = token.as_str().unwrap();
    server
        .run(&format!(
            "assign user:a viewer doc:1 --actor boss --key {token}"
        ))
        .ok();
    assert_eq!(
        server.api.commits("acme").pop().unwrap()["key"],
        format!("{}#billing", provider.url)
    );
    assert!(
        server
            .run("events")
            .ok()
            .contains("by boss signed in as billing")
    );
    server
        .api
        .with_key(Some(token))
        .get("T/keys")
        .is_problem(403, "scope_too_small", "admin");
    assert!(
        !server
            .read("log")
            .contains(token.rsplit('.').next().unwrap())
    );
}

#[test]
fn a_token_with_any_fault_is_refused() {
    let setup = Setup::new(ISSUERS);
    let faults = [
        (
            json!({"iss": "https://elsewhere.example"}),
            json!({}),
            "issuer",
        ),
        (json!({"iss": [setup.provider.url]}), json!({}), "issuer"),
        (json!({"aud": "another-api"}), json!({}), "audience"),
        (json!({"aud": null}), json!({}), "lacks"),
        (json!({"exp": null}), json!({}), "lacks"),
        (json!({"sub": ""}), json!({}), "sub"),
        (json!({"exp": seconds_from_now(-1)}), json!({}), "expired"),
        (
            json!({"nbf": seconds_from_now(600)}),
            json!({}),
            "has not come",
        ),
        (json!({"padding": "x".repeat(20_000)}), json!({}), "longer"),
        (json!({}), json!({"forged": true}), "signature"),
        (json!({}), json!({"header": {"alg": "HS256"}}), "symmetric"),
        (
            json!({}),
            json!({"header": {"kid": "unknown"}}),
            "no such signing key",
        ),
    ];
    for (claims, more, words) in faults {
        setup
            .signed(claims, more)
            .get("T")
            .is_problem(401, "unauthenticated", words);
    }
    let valid = setup.with_claims(json!({}));
    assert_eq!(valid.status_of("T"), 200);
    let claims = valid.key.as_ref().unwrap().split('.').nth(1).unwrap();
    let without_algorithm = format!("eyJhbGciOiJub25lIn0.{claims}.");
    valid
        .with_key(Some(&without_algorithm))
        .get("T")
        .is_problem(401, "unauthenticated", "unsigned");
    let unconfigured = Server::with_tenant(&[]);
    assert_eq!(
        unconfigured
            .api
            .with_key(valid.key.as_deref())
            .status_of("T"),
        401
    );
}

#[test]
fn claims_give_only_what_is_mapped_and_within_the_ceiling() {
    let setup = Setup::new(ISSUERS);
    for name in ["eu-1", "us-1"] {
        setup
            .server
            .api
            .call("PUT", &format!("/v1/tenants/{name}"))
            .ok();
    }
    for tenants in [
        json!(null),
        json!("*"),
        json!(["eu-*", "us-1", "_keys"]),
        json!("acme eu-1"),
        json!({"acme": true}),
    ] {
        setup
            .with_claims(json!({"tenants": tenants}))
            .get("T")
            .is_problem(403, "scope_too_small", "none of its claims");
    }
    // The right to write in one tenant does not spread to those that another claim lets it read.
    let both =
        setup.with_claims(json!({"tenants": ["acme", "us-1"], "realm": {"roles": ["auditor"]}}));
    let write = |name: &str| {
        both.post(
            &format!("/v1/tenants/{name}/changes"),
            json!({"changes": []}),
        )
        .status
    };
    assert_eq!(["acme", "eu-1", "us-1"].map(write), [200, 403, 404]);
    assert_eq!(
        ["/v1/tenants/eu-1", "/v1/keys", "/v1/backup", "/metrics"].map(|path| both.status_of(path)),
        [200, 403, 403, 403]
    );
    assert_eq!(
        both.get("/v1/tenants").ok()["items"]
            .as_array()
            .unwrap()
            .len(),
        2
    );

    let with_root = ISSUERS
        .replace("\"admin\"", "\"root\"")
        .replace("[\"acme\", \"eu-*\"]", "[\"*\"]")
        + "[[issuer.grant]]\nclaim = \"scope\"\nvalue = \"operate\"\nscope = \"root\"";
    let setup = Setup::new(&with_root);
    let operator = setup.with_claims(json!({"scope": "openid operate"}));
    operator.new_shared_key(json!({"name": "app", "scope": "read", "tenants": ["*"]}));
    assert_eq!(
        operator.get("/v1/keys/events").ok()["commits"][0]["key"],
        format!("{}#kim", setup.provider.url)
    );
    assert_eq!(
        setup
            .with_claims(json!({"scope": "operated"}))
            .status_of("/v1/keys"),
        403
    );
}

#[test]
fn a_token_and_its_streams_end_with_its_time_or_its_signing_key() {
    let mut setup = Setup::new(ISSUERS);
    let brief = setup.with_claims(json!({"exp": seconds_from_now(5)}));
    assert!(
        Events::open(brief.request("GET", "T/watch"))
            .next()
            .is_none()
    );
    brief.get("T").is_problem(401, "unauthenticated", "expired");

    let old = setup.with_claims(json!({}));
    let mut stream = Events::open(old.request("GET", "T/watch"));
    setup.provider.post("/test/rotate", json!({})).ok();
    assert!(stream.next().is_none());
    assert_eq!(old.status_of("T"), 401);
    setup.provider.post("/test/rotate", json!({})).ok();
    let current = setup.with_claims(json!({}));
    assert_eq!(current.status_of("T"), 200);

    let unknown = setup.signed(json!({}), json!({"header": {"kid": "unknown"}}));
    let fetches = || setup.provider.get("/test/fetches").ok().as_u64().unwrap();
    let (before, started) = (fetches(), Instant::now());
    std::thread::scope(|scope| {
        (0..50).for_each(|_| drop(scope.spawn(|| assert_eq!(unknown.status_of("T"), 401))))
    });
    assert!(fetches() - before <= 2 + started.elapsed().as_secs() / 2);

    setup.process.kill();
    unknown
        .get("T")
        .is_problem(503, "unavailable", "issuer cannot be reached");
    assert_eq!(current.status_of("T"), 200);
}

#[test]
fn support_signs_in_to_the_console_and_the_history_names_them() {
    let setup = Setup::new(ISSUERS);
    let api = &setup.server.api;
    eventually("the provider is known", || {
        api.get("/v1/sign-in").ok() != json!([])
    });
    let sign_in = |browser: &Browser, login: &str| {
        browser.visit(&format!("{}/console/#/acme/", api.url));
        browser.click(&format!(
            "Sign in at {}",
            setup.provider.url.trim_start_matches("http://")
        ));
        browser.sees("Sign-in");
        browser.sets("login", login);
        browser.sets("password", "any");
        browser.click("Sign-in");
        browser.click("Continue");
    };
    let browser = Browser::open();
    browser.visit(&format!("{}/console/?code=stolen&state=guessed", api.url));
    browser.sees("this tab did not start it");
    sign_in(&browser, "sam");
    browser.click("Give a role");
    assert!(
        !browser
            .run("return location.href")
            .as_str()
            .unwrap()
            .contains("code=")
    );
    for (label, text) in [
        ("Who", "user:a"),
        ("Role", "viewer"),
        ("Where", "doc:1"),
        ("Reason", &format!("Ticket 7{ENTER}")),
    ] {
        browser.types(label, text);
    }
    browser.click("Confirm");
    browser.sees("at revision 2");
    assert_eq!(
        api.commits("acme")[1]["key"],
        format!("{}#sam", setup.provider.url)
    );
    browser.click("Timeline");
    browser.sees("Ticket 7 sam");

    let stranger = Browser::open();
    sign_in(&stranger, "nobody");
    stranger.sees("none of its claims gives it any access");
}

#[test]
fn settings_that_would_give_more_than_they_say_stop_the_start() {
    let folder = tempfile::tempdir().unwrap();
    let slips = [
        ("URL", "http://login.example", "must be an https URL"),
        (
            "\"admin\"",
            "\"read\"",
            "grant 1: its scope is above max_scope",
        ),
        (
            "tenants = [\"acme\"]",
            "tenants = [\"*\"]",
            "grant 2: its tenants are not all within max_tenants",
        ),
        (
            "claim = \"groups\"\nvalue = \"support\"",
            "",
            "grant 2: it needs a claim",
        ),
        (
            "value = \"support\"",
            "valeu = \"support\"",
            "issuers.toml:16: unknown field `valeu`",
        ),
    ];
    for (right, wrong, words) in slips {
        let text = ISSUERS
            .replace(right, wrong)
            .replace("URL", "http://127.0.0.1:1");
        std::fs::write(folder.path().join("issuers.toml"), text).unwrap();
        run(grantlog(folder.path()).args(["serve", "--issuers-file", "issuers.toml"]))
            .fails_with(words);
    }
    for origin in ["*", "https://app.example/", "app.example"] {
        run(grantlog(folder.path()).args(["serve", "--cors-origins", origin]))
            .fails_with("must be an origin");
    }
}

#[test]
fn only_the_pages_of_allowed_origins_can_read_answers() {
    let [allowed, other] = [(); 2].map(|()| Server::started(&[]));
    let server = Server::with_tenant(&["--cors-origins", &allowed.api.url]);
    let browser = Browser::open();
    let outcome = |page: &Server, called: &Server| {
        browser.visit(&format!("{}/healthz", page.api.url));
        browser.run(&format!(
            "return fetch('{}/v1/tenants/acme/check', {{
               method: 'POST',
               headers: {{authorization: 'Bearer {}', 'content-type': 'application/json'}},
               body: JSON.stringify({{subject: 'user:a', permission: 'read'}}),
             }}).then((answer) => answer.status, () => 'blocked')",
            called.api.url,
            crate::support::ROOT_KEY
        ))
    };
    assert_eq!(
        [
            outcome(&allowed, &server),
            outcome(&other, &server),
            outcome(&allowed, &other)
        ],
        [json!(200), json!("blocked"), json!("blocked")]
    );
}

#[test]
fn every_route_takes_a_token_as_it_does_a_shared_key_of_that_scope() {
    let setup = Setup::new(ISSUERS);
    let [writer, outsider] =
        ["acme", "eu-1"].map(|tenant| setup.with_claims(json!({"tenants": tenant})));
    for (need, method, template) in
        crate::access::expected_routes().filter(|(need, ..)| *need != "public")
    {
        let path = template
            .replace("{tenant}", "acme")
            .replace("{uuid}", "0")
            .replace("{id}", "0");
        let status = |api: &Api| {
            api.request(method, &path)
                .body("{}")
                .send()
                .unwrap()
                .status()
                .as_u16()
        };
        let is_let_in = ["read", "write", "shared"].contains(&need);
        assert_eq!(
            (status(&writer) == 403, status(&writer) == 401),
            (!is_let_in, false),
            "{method} {path}"
        );
        assert!(
            !template.contains("{tenant}") || status(&outsider) == 404,
            "{method} {path}"
        );
    }
}
