//! Authorization inside your own process, with no server.
//!
//!     cargo run -p grantlog-engine --example embed

use grantlog_engine::api::{Change, Check, CreateTenant, Result, Write};
use grantlog_engine::{Engine, Options};

#[tokio::main]
async fn main() -> Result<()> {
    // `Engine::open(folder, options)` keeps the data, in a folder that a server can take over
    // later.
    let engine = Engine::in_memory(Options::default())?;
    let acme = engine.tenant("acme")?;
    acme.create(CreateTenant::new()).await?;

    let setting_up = [
        Change::role("viewer", ["doc.read"]),
        Change::assign("group:staff", "viewer", "doc:handbook"),
        Change::assign("user:ana", "member", "group:staff"),
    ];
    let joined = acme
        .write(Write::new(setting_up).reason("Ana joins"))
        .await?
        .revision;
    acme.write(
        Write::new([Change::unassign("user:ana", "member", "group:staff")]).reason("Ana leaves"),
    )
    .await?;

    let question = Check::new("user:ana", "doc.read").resource("doc:handbook");
    println!("now: {}", acme.check(&question).await?.allowed);
    println!(
        "at revision {joined}: {}",
        acme.check(&question.at_revision(joined)).await?.allowed
    );
    engine.close().await;
    Ok(())
}
