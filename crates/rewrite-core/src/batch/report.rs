//! The results of a batch, and the choice of the one error that says most about them.

use crate::error::{Error, ErrorKind, Result};
use crate::outcome::Outcome;

/// One result for each path of a [`Batch`](crate::Batch), in the order given.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// let report = rewrite_core::Options::new().batch().write([("a.txt", "1"), ("no/such/b.txt", "2")]);
///
/// assert!(report.results()[0].is_ok());
/// assert_eq!(report.into_result().unwrap_err().path(), std::path::Path::new("no/such/b.txt"));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "some of the files may have failed"]
pub struct Report(pub(crate) Vec<Result<Outcome>>);

impl Report {
    /// The result of each path.
    pub fn results(&self) -> &[Result<Outcome>] {
        &self.0
    }

    /// The error that says most about the batch: the first that
    /// [changed its file](Error::file_changed), or else the first that is not
    /// merely [`Abandoned`](ErrorKind::Abandoned) for another.
    pub fn error(&self) -> Option<&Error> {
        self.0.iter().filter_map(|result| result.as_ref().err()).min_by_key(|error| rank(error))
    }

    /// Every outcome, if every file succeeded.
    ///
    /// # Errors
    ///
    /// Otherwise the one that [`error`](Self::error) picks.
    pub fn into_result(self) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(self.0.len());
        let mut errors = Vec::new();
        for result in self.0 {
            match result {
                Ok(outcome) => outcomes.push(outcome),
                Err(error) => errors.push(error),
            }
        }
        match errors.into_iter().min_by_key(rank) {
            Some(error) => Err(error),
            None => Ok(outcomes),
        }
    }
}

/// The lowest says most. `false` sorts before `true`.
fn rank(error: &Error) -> (bool, bool) {
    (!error.file_changed(), error.kind() == ErrorKind::Abandoned)
}

impl IntoIterator for Report {
    type Item = Result<Outcome>;
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
