//! Why a script cannot be run. This is known before anything is started.

/// The reason why a script is refused, and what the user can do about it.
#[derive(Debug)]
pub struct ScriptError {
    pub text: String,
    pub hint: String,
}
