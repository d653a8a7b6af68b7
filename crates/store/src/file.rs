//! The [`Store`]: opens and closes the redb file, and starts the thread that writes it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;

use parking_lot::Mutex;
use redb::{Builder, CompactionMode, Database, ReadableDatabase, StorageBackend};

use crate::database::{Opener, Pin, Shared, closed};
use crate::error::{Result, StoreError};
use crate::meta::Versions;
use crate::tables::{self, META};
use crate::writer::{self, Job, Writing};
use crate::{Added, Head, Reader};

pub const FILE_NAME: &str = "grantlog.redb";

/// One redb file with the logs of all tenants. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Handle>);

struct Handle {
    file: Arc<Shared>,
    path: Option<PathBuf>,
    running: Mutex<Option<Running>>,
}

struct Running {
    jobs: Sender<Job>,
    thread: JoinHandle<()>,
    /// Keeps other processes out of the folder. redb's own lock is not enough, since it is released
    /// while the file is reopened.
    _lock: Option<File>,
}

fn builder(cache_bytes: usize) -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(cache_bytes);
    builder
}

impl Store {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE_NAME).exists()
    }

    /// Makes the folder if need be, and keeps other processes out of it while the file is open.
    pub fn lock(folder: &Path) -> Result<File> {
        lock_folder(folder).map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::Locked(folder.into()),
            TryLockError::Error(error) => StoreError::Folder(folder.into(), error.to_string()),
        })
    }

    /// Opens the store in a folder, making both if need be.
    pub fn open(folder: &Path, cache_bytes: usize) -> Result<Self> {
        let unusable =
            |error: &dyn std::fmt::Display| StoreError::Folder(folder.into(), error.to_string());
        let lock = Self::lock(folder)?;
        let path = folder.join(FILE_NAME);
        let start = || {
            if !path.try_exists()? {
                create_file(folder, &path)?;
            }
            let file = path.clone();
            Self::start(
                Box::new(move || builder(cache_bytes).open(&file)),
                Some(path.clone()),
                Some(lock),
            )
        };
        start().map_err(|error| {
            if let StoreError::Io(cause) = error {
                unusable(&cause)
            } else {
                error
            }
        })
    }

    /// A store on any backend. `backend` is called again to recover from an I/O error.
    pub fn on_backend<B: StorageBackend>(
        backend: impl Fn() -> B + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::start(
            Box::new(move || builder(4 << 20).create_with_backend(backend())),
            None,
            None,
        )
    }

    pub fn in_memory() -> Result<Self> {
        Self::on_backend(redb::backends::InMemoryBackend::new)
    }

    fn start(opener: Opener, path: Option<PathBuf>, lock: Option<File>) -> Result<Self> {
        let database = opener()?;
        prepare(&database)?;
        let file = Arc::new(Shared::new(database, opener));
        let (jobs, queue) = std::sync::mpsc::channel();
        let for_writer = file.clone();
        let thread = std::thread::Builder::new()
            .name("store".into())
            .spawn(move || writer::run(&for_writer, &queue))?;
        Ok(Self(Arc::new(Handle {
            file,
            path,
            running: Mutex::new(Some(Running {
                jobs,
                thread,
                _lock: lock,
            })),
        })))
    }

    /// A consistent view of everything that is durable.
    pub fn read(&self) -> Result<Reader> {
        self.0.file.read()
    }

    /// As `read`, on a thread that may block.
    pub(crate) async fn read_at_length<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Reader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let store = self.clone();
        let reading = tokio::task::spawn_blocking(move || read(&store.read()?));
        reading.await.unwrap_or_else(|_| Err(closed()))
    }

    /// Fails while the file is closed after an I/O error, when what it holds is unknown.
    pub fn health(&self) -> Result<()> {
        self.0
            .file
            .database
            .read()
            .as_ref()
            .map(drop)
            .map_err(Clone::clone)
    }

    /// Calls `listener` with each head that has moved and what its log gained, once that is durable
    /// and before the writer hears of it. It runs on the writer thread, so it must be quick.
    pub fn on_stored(&self, listener: impl Fn(&Head, Added) + Send + Sync + 'static) {
        self.0.file.listeners.write().push(Box::new(listener));
    }

    pub fn file_bytes(&self) -> u64 {
        self.0
            .path
            .as_ref()
            .and_then(|path| fs::metadata(path).ok())
            .map_or(0, |file| file.len())
    }

    /// The room that is left on the disk, if the store is on one.
    pub fn free_bytes(&self) -> Option<u64> {
        let disk = nix::sys::statvfs::statvfs(self.0.path.as_ref()?).ok()?;
        #[allow(
            clippy::useless_conversion,
            reason = "the widths differ from system to system"
        )]
        Some(u64::from(disk.blocks_available()).saturating_mul(disk.fragment_size().into()))
    }

    pub(crate) fn pin(&self) -> Pin {
        self.0.file.pin()
    }

    /// Runs `write` in a transaction, and resolves once that is durable. An error from it aborts
    /// the jobs beside it too, so it is for I/O errors alone.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        write: impl FnOnce(&mut Writing) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (job, answer) = Job::new(write);
        match &*self.0.running.lock() {
            Some(running) => drop(running.jobs.send(job)),
            None => return Err(closed()),
        }
        answer.await.unwrap_or_else(|_| Err(closed()))
    }

    /// Finishes the queued writes, and releases the folder. It blocks.
    pub fn close(&self) {
        self.0.close();
    }
}

impl Handle {
    fn close(&self) {
        let running = self.running.lock().take();
        if let Some(Running {
            jobs,
            thread,
            _lock,
        }) = running
        {
            drop(jobs);
            if thread.thread().id() != std::thread::current().id() {
                drop(thread.join());
            }
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.close();
    }
}

fn lock_folder(folder: &Path) -> Result<File, TryLockError> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
        .recursive(true)
        .create(folder)
        .map_err(TryLockError::Error)?;
    let lock = File::create(folder.join("lock")).map_err(TryLockError::Error)?;
    lock.try_lock().map(|()| lock)
}

/// The file gets its name only when it is whole, so a crash here leaves nothing to repair.
fn create_file(folder: &Path, path: &Path) -> Result<()> {
    let draft = path.with_extension("new");
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
        .write(true)
        .create(true)
        .truncate(true)
        .open(&draft)?;
    prepare(&Database::create(&draft)?)?;
    fs::rename(draft, path)?;
    #[cfg(unix)]
    for folder in fs::canonicalize(folder)?.ancestors().take(2) {
        // A parent that cannot be read was not made here, and needs no sync.
        File::open(folder).map_or(Ok(()), |folder| folder.sync_all())?;
    }
    Ok(())
}

/// Checks the format version, or sets up an empty file.
fn prepare(database: &Database) -> Result<()> {
    let reading = database.begin_read()?;
    if reading.list_tables()?.next().is_some() {
        let meta = reading.open_table(META).ok();
        return match meta.map(|meta| Versions::find(&meta)).transpose()? {
            Some(Some(_)) => Ok(()),
            _ => Err(StoreError::Io(format!(
                "{FILE_NAME} was not written by grantlog"
            ))),
        };
    }
    let mut transaction = database.begin_write()?;
    transaction.set_quick_repair(true);
    tables::ALL
        .into_iter()
        .try_for_each(|table| transaction.open_table(table).map(drop))?;
    Versions::FIRST.write(&mut transaction.open_table(META)?)?;
    transaction
        .commit()
        .map_err(|error| StoreError::Io(error.to_string()))
}

/// Verifies redb's own checksums on every page, without writing. The store must be closed.
pub fn check_pages(folder: &Path) -> Result<()> {
    let opened = builder(16 << 20)
        .set_check_integrity_on_open(true)
        .open_read_only(folder.join(FILE_NAME));
    opened
        .map(drop)
        .map_err(|error| StoreError::Damaged(error.to_string()))
}

/// Gives the file's free pages back to the disk. The store must be closed. A crash on the way loses
/// nothing.
pub fn compact(folder: &Path) -> Result<()> {
    let _lock = Store::lock(folder)?;
    let mut database = builder(64 << 20).open(folder.join(FILE_NAME))?;
    prepare(&database)?;
    database
        .compact(CompactionMode::Maximum)
        .map(drop)
        .map_err(|error| StoreError::Io(error.to_string()))
}
