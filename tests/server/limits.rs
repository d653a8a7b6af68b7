//! Each limit at its edge, and one past it.

use serde_json::{Value, json};

use crate::support::{Api, Reply, Server};

const MIB: usize = 1 << 20;

fn put(properties: Value) -> Value {
    json!({"changes": [{"op": "put_resource", "resource": "doc:1", "properties": properties}]})
}

#[test]
fn each_limit_holds_at_its_edge_and_refuses_one_more() {
    let server = Server::with_tenant(&[]);
    let api = &server.api;
    let check = || json!({"subject": "user:a", "permission": "read"});
    let padded = |bytes: usize| {
        let text = check().to_string();
        Reply::of(
            api.request("POST", "T/check")
                .body(" ".repeat(bytes - text.len()) + text.as_str()),
        )
    };
    let nested = |levels: usize| (0..levels).fold(json!(1), |inner, _| json!({"k": inner}));
    let template = json!({
        "op": "put_template",
        "name": "t",
        "assignments": vec![json!({"subject": "user:a", "role": "viewer", "target": "*"}); 1000],
    });
    let one = json!({
        "op": "put_template",
        "name": "one",
        "assignments": [{"subject": "user:a", "role": "viewer", "target": "*"}],
    });
    api.write(json!([template, one]));
    let stamps = |count: usize| {
        (0..count / 1000)
            .map(|_| "t")
            .chain((0..count % 1000).map(|_| "one"))
            .map(|name| json!({"op": "apply_template", "name": name}))
            .collect::<Value>()
    };

    type Attempt<'a> = &'a dyn Fn(usize) -> Reply;
    let limits: [(usize, Attempt, u16, &str); 12] = [
        (8 * MIB, &padded, 413, "8388608 bytes"),
        (
            10_000,
            &|n| api.post("T/changes", json!({"changes": Api::viewers(0..n)})),
            413,
            "10000",
        ),
        (
            10_000,
            &|n| api.post("T/check/batch", json!({"checks": vec![check(); n]})),
            413,
            "10000",
        ),
        (
            16 * 1024,
            &|n| api.post("T/changes", put(json!({"k": "x".repeat(n - 8)}))),
            413,
            "16384",
        ),
        (
            16,
            &|n| api.post("T/changes", put(nested(n))),
            413,
            "16 levels",
        ),
        (
            100_000,
            &|n| api.post("T/changes", json!({"changes": stamps(n)})),
            413,
            "stamped assignments",
        ),
        (
            1024,
            &|n| api.post("T/changes", json!({"changes": [], "actor": "x".repeat(n)})),
            413,
            "1024",
        ),
        (
            4096,
            &|n| api.post("T/changes", json!({"changes": [], "reason": "x".repeat(n)})),
            413,
            "4096",
        ),
        (
            4096,
            &|n| {
                api.post(
                    "T/changes",
                    json!({"changes": [{
                        "op": "put_permission",
                        "name": "p",
                        "description": "x".repeat(n),
                    }]}),
                )
            },
            413,
            "4096",
        ),
        (
            255,
            &|n| {
                Reply::of(
                    api.json("T/changes", &json!({"changes": []}))
                        .header("idempotency-key", "k".repeat(n)),
                )
            },
            400,
            "255",
        ),
        (
            10_000,
            &|n| api.get(&format!("T/resources?limit={n}")),
            400,
            "10000",
        ),
        (512, &|n| api.ask("x".repeat(n), json!({})), 400, "512"),
    ];
    for (edge, attempt, status, words) in limits {
        let before = api.get("T").ok()["revision"].clone();
        let refusal = attempt(edge + 1);
        assert!(
            refusal.status == status && refusal.body["detail"].as_str().unwrap().contains(words),
            "{edge}: {refusal:?}"
        );
        assert_eq!(api.get("T").ok()["revision"], before);
        attempt(edge).ok();
    }
    for count in ["limit", "max_events"] {
        api.get(&format!("T/events?{count}=0")).is_problem(
            400,
            "malformed",
            &format!("{count} is 0"),
        );
    }
}

#[test]
fn a_commit_may_take_exactly_four_mebibytes() {
    let server = Server::with_tenant(&[]);
    let write = |reason_bytes: usize| {
        let changes = (0..256).map(|n| {
            json!({
                "op": "put_resource",
                "resource": format!("doc:{n:03}"),
                "properties": {"k": "x".repeat(16_312)},
            })
        });
        server.api.post(
            "T/changes",
            json!({"changes": changes.collect::<Value>(), "reason": "r".repeat(reason_bytes)}),
        )
    };
    let refusal = write(4096);
    refusal.is_problem(413, "too_large", "limit of 4194304");
    let bytes: usize = refusal.body["detail"]
        .as_str()
        .unwrap()
        .split(' ')
        .nth(3)
        .unwrap()
        .parse()
        .unwrap();
    let fitting = 4096 - (bytes - 4 * MIB);
    write(fitting + 1).is_problem(413, "too_large", "4194305 bytes");
    assert_eq!(write(fitting).ok(), json!({"revision": 2, "changed": 512}));
}
