//! A loopback proxy whose link can be broken.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Up,
    /// Connections are closed.
    Cut,
    /// Bytes are held back, and arrive late.
    Stalled,
    /// Only what the server sends is held back.
    Deaf,
    /// Each connection carries a megabyte a second.
    Slow,
}

pub struct Proxy {
    pub port: u16,
    link: Arc<Mutex<Link>>,
}

fn link_of(link: &Weak<Mutex<Link>>) -> Link {
    link.upgrade()
        .map_or(Link::Cut, |link| *link.lock().unwrap())
}

impl Proxy {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", crate::support::free_port())).unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            link: Arc::new(Mutex::new(Link::Up)),
        };
        let link = Arc::downgrade(&proxy.link);
        std::thread::spawn(move || {
            for client in listener
                .incoming()
                .flatten()
                .take_while(|_| link.strong_count() > 0)
            {
                let Ok(server) = TcpStream::connect(("127.0.0.1", target)) else {
                    continue;
                };
                for (from, to, is_answer) in [(&client, &server, false), (&server, &client, true)] {
                    let from = from.try_clone().unwrap();
                    let to = to.try_clone().unwrap();
                    let link = link.clone();
                    std::thread::spawn(move || pump(from, to, &link, is_answer));
                }
            }
        });
        proxy
    }

    pub fn set(&self, link: Link) {
        *self.link.lock().unwrap() = link;
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.link = Arc::new(Mutex::new(Link::Cut));
        // Wakes the listener, so that it ends.
        drop(TcpStream::connect(("127.0.0.1", self.port)));
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, link: &Weak<Mutex<Link>>, is_answer: bool) {
    drop((
        from.set_read_timeout(Some(Duration::from_millis(100))),
        to.set_nodelay(true),
    ));
    let mut bytes = vec![0; 64 * 1024];
    loop {
        let read = from.read(&mut bytes);
        while link_of(link) == Link::Stalled || (link_of(link) == Link::Deaf && is_answer) {
            std::thread::sleep(Duration::from_millis(20));
        }
        if let (Link::Slow, Ok(count)) = (link_of(link), &read) {
            std::thread::sleep(Duration::from_micros(*count as u64));
        }
        match read {
            _ if link_of(link) == Link::Cut => break,
            Err(error)
                if matches!(
                    error.kind(),
                    std::io::ErrorKind::WouldBlock | std::io::ErrorKind::TimedOut
                ) => {}
            Ok(count) if count > 0 && to.write_all(&bytes[..count]).is_ok() => {}
            _ => break,
        }
    }
    drop((from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both)));
}
