//! A user's program, which a test builds on the packaged crates.

use std::env::var;

use grantlog_client::Client;
use grantlog_engine::api::{Change, Check, CreateTenant, Write};
use grantlog_engine::{Engine, Options};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let question = Check::new("user:ana", "doc.edit").resource("doc:1");
    let client = Client::new(&var("GRANTLOG_URL")?, &var("GRANTLOG_ROOT_KEY")?)?;
    let answer = client.tenant("default")?.check(question.clone()).await?;
    println!("client: {}", answer.allowed);

    let engine = Engine::in_memory(Options::default())?;
    let tenant = engine.tenant("default")?;
    tenant.create(CreateTenant::new()).await?;
    let changes = [
        Change::role("editor", ["doc.edit"]),
        Change::assign("user:ana", "editor", "doc:1"),
    ];
    tenant.write(Write::new(changes)).await?;
    println!("engine: {}", tenant.check(&question).await?.allowed);
    engine.close().await;
    Ok(())
}
