//! Real nodes on real NATS servers.

mod checker;
mod clocks;
mod deploy;
mod events;
mod faults;
mod joining;
mod nats;
mod outages;
mod proxy;
mod recovery;
mod restore;
mod rolling;
mod room;
mod service;
mod upgrade;

pub use self::nats::Nats;
use self::proxy::Proxy;
use crate::support::Server;

/// A node that reaches each NATS server through a proxy of its own.
pub struct Node {
    pub server: Server,
    proxies: Vec<Proxy>,
}

impl Node {
    pub fn new(nats: &Nats, flags: &[&str]) -> Self {
        let proxies = Vec::from_iter(nats.ports.iter().map(|port| Proxy::to(*port)));
        let urls = Vec::from_iter(
            proxies
                .iter()
                .map(|proxy| format!("nats://127.0.0.1:{}", proxy.port)),
        )
        .join(",");
        Self {
            server: Server::new(&[&["--nats", &urls], flags].concat()),
            proxies,
        }
    }

    pub fn started(nats: &Nats, flags: &[&str]) -> Self {
        let mut node = Self::new(nats, flags);
        node.server.start();
        node
    }

    pub fn set_link(&self, link: proxy::Link) {
        self.proxies.iter().for_each(|proxy| proxy.set(link));
    }
}

impl std::ops::Deref for Node {
    type Target = crate::support::Api;

    fn deref(&self) -> &Self::Target {
        &self.server.api
    }
}

/// They all start at once, and so race to create the stream.
fn nodes<const N: usize>(nats: &Nats, flags: &[&str]) -> [Node; N] {
    let mut nodes = std::array::from_fn(|_| Node::new(nats, flags));
    nodes.iter_mut().for_each(|node| node.server.spawn());
    nodes
        .iter_mut()
        .for_each(|node| node.server.wait_until_ready());
    nodes
}
