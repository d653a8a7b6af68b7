//! Headless Chromium, through ChromeDriver.

use std::process::{Command, Stdio};
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::{Api, Process, Reply, eventually, free_port, installed, run};

const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";
pub const ENTER: &str = "\u{e007}";

static AXE: LazyLock<String> = LazyLock::new(|| {
    let script = installed("npm/node_modules/axe-core/axe.min.js");
    std::fs::read_to_string(script).unwrap()
});

pub struct Browser {
    session: Api,
    _driver: Process,
}

impl Browser {
    pub fn open() -> Self {
        let port = free_port();
        let driver = Command::new("chromedriver")
            .arg(format!("--port={port}"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
        let driver =
            Process(driver.expect("the console's tests need Chromium and chromedriver on PATH"));
        let api = Api::new(format!("http://127.0.0.1:{port}")).with_key(None);
        eventually("ChromeDriver listens", || api.status_of("/status") == 200);

        let quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
            "--no-first-run",
        ];
        let local = [
            "--headless",
            "--disable-gpu",
            "--window-size=1280,900",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let as_root =
            (run(Command::new("id").arg("-u")).ok().trim() == "0").then_some("--no-sandbox");
        let options =
            json!({"args": Vec::from_iter(quiet.into_iter().chain(local).chain(as_root))});
        let wanted =
            json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let made = api
            .post("/session", json!({"capabilities": {"alwaysMatch": wanted}}))
            .ok();
        let url = format!(
            "{}/session/{}",
            api.url,
            made["value"]["sessionId"].as_str().unwrap()
        );
        Self {
            session: Api { url, ..api },
            _driver: driver,
        }
    }

    pub fn visit(&self, url: &str) {
        self.session.post("/url", json!({"url": url})).ok();
    }

    pub fn run(&self, script: &str) -> Value {
        self.session
            .post("/execute/sync", json!({"script": script, "args": []}))
            .ok()["value"]
            .take()
    }

    pub fn text(&self) -> String {
        self.run("return document.body.innerText")
            .as_str()
            .unwrap()
            .into()
    }

    /// Waits until the page has finished loading, and shows these words.
    #[track_caller]
    pub fn sees(&self, words: &str) {
        eventually(&format!("the page shows {words:?}"), || {
            let text = self.text().split_whitespace().collect::<Vec<_>>().join(" ");
            text.contains(words) && !text.contains("Loading…")
        });
    }

    /// Tries until the element is there, and stays there long enough.
    #[track_caller]
    fn act(&self, path: &str, action: impl Fn(&str) -> Reply) {
        eventually(&format!("{path} can be used"), || {
            let found = self
                .session
                .post("/element", json!({"using": "xpath", "value": path}));
            found.body["value"][ELEMENT]
                .as_str()
                .is_some_and(|id| action(&format!("/element/{id}")).status == 200)
        });
    }

    /// Clicks the last link, button or radio button with this text or label, so one in a dialog
    /// wins.
    #[track_caller]
    pub fn click(&self, words: &str) {
        let path = format!(
            "(//*[self::a or self::button or self::input or \
             self::summary][normalize-space()='{words}' or @aria-label='{words}'])[last()]"
        );
        self.act(&path, |element| {
            self.session.post(&format!("{element}/click"), json!({}))
        });
    }

    /// Finds the control by its label, so that one without a label fails the test.
    #[track_caller]
    pub fn types(&self, label: &str, text: &str) {
        let path = format!(
            "(//label[starts-with(span, '{label}')]/*[self::input or self::textarea] | \
             //input[@aria-label='{label}'])[last()]"
        );
        self.act(&path, |element| {
            self.session.post(&format!("{element}/clear"), json!({}));
            self.session
                .post(&format!("{element}/value"), json!({"text": text}))
        });
    }

    fn emulate(&self, what: &str, params: Value) {
        let command = json!({"cmd": format!("Emulation.{what}"), "params": params});
        self.session.post("/goog/cdp/execute", command).ok();
    }

    pub fn resize(&self, width: u32) {
        let metrics =
            json!({"width": width, "height": 2000, "deviceScaleFactor": 1, "mobile": false});
        self.emulate("setDeviceMetricsOverride", metrics);
    }

    /// Sets a field that takes no plain typing, such as a date's.
    pub fn sets(&self, name: &str, value: &str) {
        self.run(&format!(
            "document.querySelector('[name={name}]').value = {}",
            json!(value)
        ));
    }

    /// What axe-core finds on the page, light and dark.
    pub fn accessibility_faults(&self) -> Vec<Value> {
        if self.run("return 'axe' in window") == false {
            self.run(&AXE);
        }
        let faults = |scheme| {
            let features = json!([{"name": "prefers-color-scheme", "value": scheme}]);
            self.emulate("setEmulatedMedia", json!({"features": features}));
            let found = self.run(
                "return axe.run({preload: false}).then(({violations}) => violations.flatMap(({id, nodes}) =>
                   nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`)))",
            );
            found.as_array().unwrap().clone()
        };
        ["dark", "light"].into_iter().flat_map(faults).collect()
    }

    /// Script errors and refusals by the Content-Security-Policy, but not the API's own error
    /// statuses.
    pub fn errors(&self) -> Vec<Value> {
        let entries = self
            .session
            .post("/se/log", json!({"type": "browser"}))
            .ok()["value"]
            .take();
        entries
            .as_array()
            .unwrap()
            .iter()
            .filter(|entry| entry["level"] == "SEVERE" && entry["source"] != "network")
            .cloned()
            .collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let page = Reply::try_of(self.session.json(
                "/execute/sync",
                &json!({
                    "script": "return location.href + '\\n' + document.body.innerText",
                    "args": [],
                }),
            ));
            eprintln!("the page showed: {:?}", page.map(|reply| reply.body));
        }
        drop(Reply::try_of(self.session.request("DELETE", "")));
    }
}
