//! The root and metrics keys.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use grantlog_cluster::RootKeys;
use grantlog_files::text::read_small;
use grantlog_http::Secrets;

use super::Settings;

pub(crate) const ROOT_KEY_FILE: &str = "root.key";
const MIN_KEY_CHARS: usize = 16;

fn checked(key: &str, source: &str) -> Result<String> {
    let key = key.trim();
    ensure!(
        key.len() >= MIN_KEY_CHARS,
        "{source} is too short: a key takes {MIN_KEY_CHARS} characters or more"
    );
    ensure!(
        key.bytes().all(|byte| (b' '..=b'~').contains(&byte)),
        "{source} must be printable ASCII, to fit in a header"
    );
    ensure!(
        !key.starts_with("glk_"),
        "{source} starts with glk_, which marks a tenant's key"
    );
    Ok(key.into())
}

pub(crate) fn read_keys(path: &Path) -> Result<Vec<String>> {
    let text =
        read_small(path).with_context(|| format!("cannot read the keys in {}", path.display()))?;
    let lines = text
        .lines()
        .filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    let keys = lines
        .map(|line| checked(line, &format!("a key in {}", path.display())))
        .collect::<Result<Vec<_>>>()?;
    ensure!(!keys.is_empty(), "{} holds no key", path.display());
    Ok(keys)
}

/// The file is made with mode 0600, and gets its name only when it is whole.
fn make_root_key(folder: &Path) -> Result<()> {
    let mut random = [0; 32];
    getrandom::fill(&mut random)?;
    let mut draft = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(draft, "root_{}", URL_SAFE_NO_PAD.encode(random))?;
    draft.as_file().sync_all()?;
    draft.persist_noclobber(folder.join(ROOT_KEY_FILE))?;
    Ok(())
}

impl Settings {
    /// The root keys that the settings name. If there are none, the data folder's own counts.
    pub fn given_root_keys(&self) -> Result<Vec<String>> {
        let from_file = self.root_key_file.as_deref().map(read_keys).transpose()?;
        let given = self.root_key.iter().map(|key| checked(key, "the root key"));
        given
            .chain(from_file.into_iter().flatten().map(Ok))
            .collect()
    }

    /// With `may_make`, a missing root key is made.
    pub fn secrets(&self, folder: &Path, may_make: bool) -> Result<(Secrets, RootKeys)> {
        let mut root = self.given_root_keys()?;
        let are_given = !root.is_empty();
        if root.is_empty() {
            let path = folder.join(ROOT_KEY_FILE);
            let is_new = may_make && !path.exists();
            if is_new {
                make_root_key(folder)
                    .with_context(|| format!("cannot write a root key to {}", path.display()))?;
            }
            root = read_keys(&path)?;
            tracing::info!(
                file = %path.display(),
                "{}",
                if is_new { "made a root key" } else { "read the root key" },
            );
        }
        root.extend(
            self.second_root_key
                .as_deref()
                .map(|key| checked(key, "the second root key"))
                .transpose()?,
        );
        let mut metrics = self
            .metrics_key_file
            .as_deref()
            .map(read_keys)
            .transpose()?
            .unwrap_or_default();
        metrics.extend(
            self.metrics_key
                .as_deref()
                .map(|key| checked(key, "the metrics key"))
                .transpose()?,
        );
        ensure!(
            !metrics.iter().any(|key| root.contains(key)),
            "the metrics key is also a root key: choose another"
        );
        let hashes = root
            .iter()
            .map(|key| blake3::hash(key.as_bytes()))
            .collect();
        Ok((
            Secrets::new(&root, &metrics),
            RootKeys { hashes, are_given },
        ))
    }
}
