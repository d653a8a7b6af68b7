//! Gives a server a wall clock of its own, through libfaketime.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use grantlog_api::Time;

use super::Server;

pub fn from_now(seconds: u64) -> Time {
    (SystemTime::now() + Duration::from_secs(seconds)).into()
}

fn libfaketime() -> PathBuf {
    let folders = std::fs::read_dir("/usr/lib")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let folders = folders.chain(["/usr/lib", "/usr/lib64", "/usr/local/lib"].map(PathBuf::from));
    let mut libraries = folders.map(|folder| folder.join("faketime/libfaketimeMT.so.1"));
    libraries
        .find(|library| library.exists())
        .expect("the tests of clocks need libfaketime")
}

impl Server {
    /// From its next start, the server's wall clock is this far off, such as `+365d`. The time
    /// since boot stays right.
    pub fn fake_clock(&mut self, offset: &str) {
        self.fake_all_clocks(offset);
        self.prelude += " FAKETIME_DONT_FAKE_MONOTONIC=1";
    }

    /// As `fake_clock`, but the time since boot moves too, as it does while a machine sleeps.
    pub fn fake_all_clocks(&mut self, offset: &str) {
        self.set_clock(offset);
        let library = libfaketime();
        let file = self.path("clock");
        self.prelude = format!(
            "export LD_PRELOAD={library:?} FAKETIME_TIMESTAMP_FILE={file:?} FAKETIME_NO_CACHE=1"
        );
        self.prelude += " FAKETIME_DONT_FAKE_MONOTONIC=0";
    }

    pub fn set_clock(&self, offset: &str) {
        self.write_file("clock.new", offset);
        std::fs::rename(self.path("clock.new"), self.path("clock")).unwrap();
    }
}
