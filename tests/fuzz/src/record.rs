//! No bytes panic the readers of records and backups, or the replay of what they read.
#![no_main]

use grantlog_domain::Work;
use grantlog_projection::Projection;
use grantlog_store::backup::Backup;
use grantlog_store::{Head, Record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(mut backup) = Backup::open(bytes) {
        while let Ok(Some(_)) = backup.next_record() {}
    }
    let Ok(record) = Record::open(bytes.to_vec().into()) else {
        return;
    };
    drop((
        Head::unused(&record.header().tenant).after(&record),
        grantlog_store::terms_of(&record),
    ));
    if let Ok(commit) = record.to_commit() {
        let again = Record::new(record.header(), &commit.events).unwrap();
        assert_eq!(again.to_commit().unwrap().events, commit.events);
        let mut state = Projection::new();
        drop((
            commit
                .events
                .iter()
                .try_for_each(|event| state.apply(event, &Work::unlimited())),
            serde_json::to_string(&commit),
        ));
    }
});
