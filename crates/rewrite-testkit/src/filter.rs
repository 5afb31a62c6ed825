//! Choosing among the scenarios of one long test.

/// The variable that holds words from the names of the wanted scenarios, with `|` between choices.
pub const SCENARIO_FILTER: &str = "REWRITE_SCENARIO";

/// Whether the scenario with this name is to run. Without [`SCENARIO_FILTER`], all are.
pub fn is_wanted(name: &str) -> bool {
    let choices = std::env::var(SCENARIO_FILTER).unwrap_or_default();
    choices.split('|').any(|words| name.contains(words))
}
