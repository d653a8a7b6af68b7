//! Suggestions for mistyped names.

/// `; did you mean "x"?`, or nothing.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let typed = typed.to_lowercase();
    let distances = known
        .into_iter()
        .map(|name| (strsim::osa_distance(&typed, &name.to_lowercase()), name));
    let nearest = distances
        .min()
        .filter(|(distance, _)| *distance <= (typed.len() / 3).clamp(1, 3));
    nearest
        .map(|(_, name)| format!("; did you mean {name:?}?"))
        .unwrap_or_default()
}

/// The message for a role that does not exist, with a guess at which one was meant.
pub fn unknown_role<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    format!("there is no role {typed:?}{}", did_you_mean(typed, known))
}
