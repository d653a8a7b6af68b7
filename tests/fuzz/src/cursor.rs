//! No cursor panics a listing. Each input goes behind the fingerprint of a real cursor, so that its
//! position is used.
#![no_main]

use std::sync::LazyLock;

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use grantlog_engine::api::{
    Change, Code, CreateTenant, Diff, FindAssignments, FindHistory, FindResources, ListSubjects,
    Paged, Result, Write,
};
use grantlog_engine::{Engine, Options, Tenant};
use tokio::runtime::{Builder, Runtime};

static SETTING: LazyLock<(Runtime, Engine, Tenant)> = LazyLock::new(|| {
    let runtime = Builder::new_current_thread().enable_all().build().unwrap();
    let (engine, tenant) = runtime.block_on(async {
        let engine = Engine::in_memory(Options::default()).unwrap();
        let tenant = engine.tenant("t").unwrap();
        tenant.create(CreateTenant::new()).await.unwrap();
        let grants = (0..3).map(|n| Change::assign(format!("user:{n}"), "r", "doc:1"));
        tenant
            .write(Write::new(grants.chain([Change::role("r", ["p"])])))
            .await
            .unwrap();
        (engine, tenant)
    });
    (runtime, engine, tenant)
});

async fn forge<R: Paged + Clone>(
    mut request: R,
    tail: &[u8],
    next: impl AsyncFn(R) -> Result<Option<String>>,
) {
    *request.limit_mut() = Some(1);
    let real = BASE64
        .decode(next(request.clone()).await.unwrap().unwrap())
        .unwrap();
    *request.cursor_mut() = Some(BASE64.encode([&real[..8], tail].concat()));
    assert_ne!(
        next(request).await.err().map(|error| error.code),
        Some(Code::Internal)
    );
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (Some((choice, tail)), (runtime, _, t)) = (bytes.split_first(), &*SETTING) else {
        return;
    };
    runtime.block_on(async {
        match choice % 6 {
            0 => {
                forge(
                    ListSubjects::new("p", "user").resource("doc:1"),
                    tail,
                    async |r| Ok(t.list_subjects(r).await?.next),
                )
                .await
            }
            1 => {
                forge(FindResources::new(), tail, async |r| {
                    Ok(t.resources(r).await?.next)
                })
                .await
            }
            2 => {
                forge(FindAssignments::new(), tail, async |r| {
                    Ok(t.assignments(r).await?.next)
                })
                .await
            }
            3 => {
                forge(FindAssignments::new().target("doc:1"), tail, async |r| {
                    Ok(t.assignments(r).await?.next)
                })
                .await
            }
            4 => {
                forge(FindHistory::new(), tail, async |r| {
                    Ok(t.history(r).await?.next)
                })
                .await
            }
            _ => {
                forge(Diff::new(0, "user").resource_type("doc"), tail, async |r| {
                    Ok(t.diff(r).await?.next)
                })
                .await
            }
        }
    });
});
