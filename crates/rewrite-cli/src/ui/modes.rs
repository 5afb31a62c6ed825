//! Giving the terminal its modes back after the scripts of `--check` and `--then`.
//!
//! A script may start an editor or ask for a password. If that program is killed, or finds no
//! keyboard on its stdin, it can leave the terminal raw or without echo.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::sys::{self, Modes, Terminal};

/// Scripts can run in parallel, and one must not save what another has set. So the modes are
/// saved before the first starts, and put back when none is left.
#[derive(Debug, Default)]
pub struct ModeKeeper(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    running_scripts: usize,
    /// The modes from before the first of those scripts. `None` if none runs, or if we have no
    /// terminal or are in the background.
    saved: Option<(Terminal, Modes)>,
}

impl ModeKeeper {
    pub fn script_starts(&self) {
        let mut state = self.state();
        if state.running_scripts == 0 {
            state.saved = current_modes();
        }
        state.running_scripts += 1;
    }

    /// It does nothing if no script was started.
    pub fn script_ended(&self) {
        let mut state = self.state();
        state.running_scripts = state.running_scripts.saturating_sub(1);
        if state.running_scripts > 0 {
            return;
        }
        let Some((terminal, saved)) = state.saved.take() else { return };
        let Some(now) = terminal.modes() else { return };
        // In `rewrite -d ... | less`, the pager starts beside us, and its modes are not ours to reset.
        let is_pagers_change = sys::has_piped_output() && saved.differ_as_by_a_pager(&now);
        if !is_pagers_change {
            terminal.set_modes(&saved);
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn current_modes() -> Option<(Terminal, Modes)> {
    let terminal = Terminal::open().ok()?;
    let modes = terminal.modes()?;
    Some((terminal, modes))
}
