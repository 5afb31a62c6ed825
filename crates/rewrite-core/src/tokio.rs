//! The same operations for async programs. This module needs the feature `tokio`.
//!
//! Each one runs from the lock to the commit on tokio's blocking pool, so that no lock is held
//! across an `await`. Dropping the future cancels what is not yet committed. A commit that has
//! begun is finished in the background, so after a drop the file may be old or new.
//!
//! Like [`tokio::task::spawn_blocking`], they panic outside a tokio runtime.

use std::path::Path;

use crate::cancel::Cancel;
use crate::error::cause::{BoxError, Cause};
use crate::error::{EndState, Error, Result};
use crate::options::Options;
use crate::outcome::Outcome;

/// [`write`](crate::write) on the blocking pool.
///
/// # Errors
///
/// Those of [`write`](crate::write).
pub async fn write(path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<Outcome> {
    let (path, content) = (path.as_ref().to_owned(), content.as_ref().to_owned());
    run(Options::new(), move |options| options.write(path, content)).await
}

/// [`install`](crate::install) on the blocking pool.
///
/// This is the way to save an async stream. Write it to a temporary file on the same filesystem
/// with `tokio::fs`, and install that. A slow sender then holds neither a thread nor the lock, and
/// one that fails or runs out of time leaves the file as it was. Installs of one and the same file
/// still take turns, and each has a thread while it waits.
///
/// # Errors
///
/// Those of [`install`](crate::install).
///
/// ```
/// use tokio::io::AsyncWriteExt;
///
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// # let uploads = tempfile::tempdir()?;
/// # let (path, mut body) = (uploads.path().join("photo.jpg"), &b"the stream"[..]);
/// // Dropping `part` removes it. Its mode is 600, which a new file gets too.
/// let (file, part) = tempfile::NamedTempFile::new_in(&uploads)?.into_parts();
/// let mut file = tokio::fs::File::from_std(file);
/// // If the stream can end early without an error, compare this length with the one announced.
/// let _length = tokio::io::copy(&mut body, &mut file).await?;
/// file.flush().await?; // Until then, tokio may still be writing.
/// drop(file);
/// rewrite_core::tokio::install(&part, &path).await?;
/// # assert_eq!(std::fs::read(&path)?, b"the stream");
/// # Ok(()) }
/// ```
pub async fn install(source: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<Outcome> {
    let (source, path) = (source.as_ref().to_owned(), path.as_ref().to_owned());
    run(Options::new(), move |options| options.install(source, path)).await
}

/// [`update`](crate::update) on the blocking pool.
///
/// # Errors
///
/// Those of [`update`](crate::update).
pub async fn update(
    path: impl AsRef<Path>,
    edit: impl FnOnce(&mut String) -> Result<(), BoxError> + Send + 'static,
) -> Result<Outcome> {
    let path = path.as_ref().to_owned();
    run(Options::new(), move |options| options.update(path, edit)).await
}

/// Calls `work` on the blocking pool, and passes it `options`. A panic in `work` reaches you.
///
/// Dropping the future cancels whatever `work` has opened through those options, and nothing else.
/// Commit inside `work`. A [`Draft`](crate::Draft) that you return keeps its lock, and writers
/// that wait for it can take up the whole pool, so that its commit never gets a thread.
///
/// # Errors
///
/// The error of `work`, or [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) if the runtime
/// shuts down before it starts.
///
/// ```
/// use rewrite_core::Options;
///
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("state/token");
/// let options = Options::new().create_dirs(true).create_mode(0o600);
/// rewrite_core::tokio::run(options, move |options| options.write(path, "secret")).await?;
/// # Ok(()) }
/// ```
///
/// Do not wait for the network inside `work`. Each wait holds a thread and the file's lock, and no
/// timeout can end it. Save a stream with [`install`].
pub async fn run<T, E>(
    options: Options,
    work: impl FnOnce(&Options) -> Result<T, E> + Send + 'static,
) -> Result<T, E>
where
    T: Send + 'static,
    E: From<Error> + Send + 'static,
{
    let mut guard = CancelOnDrop(Some(Cancel::new()));
    let options =
        options.with(|settings| settings.cancellation.by_dropped_future = guard.0.clone());
    let joined = tokio::task::spawn_blocking(move || work(&options)).await;
    // `work` may have returned a draft, which must still be able to commit.
    guard.0 = None;
    let error = match joined {
        Ok(result) => return result,
        Err(error) => error,
    };
    match error.try_into_panic() {
        Ok(payload) => std::panic::resume_unwind(payload),
        // The runtime has shut down before `work` started.
        Err(_) => Err(Error::new(Path::new("-"), Cause::Cancelled, EndState::Untouched).into()),
    }
}

/// It lives in the future, and so is dropped with that.
struct CancelOnDrop(Option<Cancel>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let Some(cancel) = &self.0 {
            cancel.cancel();
        }
    }
}
