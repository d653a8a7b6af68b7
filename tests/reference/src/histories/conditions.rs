//! The grammar of random conditions.

use super::{Generator, ROLES};
use crate::model::conditions::{MAPS, comparisons};

impl Generator {
    /// A condition with up to two levels of operators. Only the rule of a role reads `assignment`.
    pub fn condition(&mut self, is_of_a_role: bool) -> String {
        let depth = self.random.u8(..3);
        self.operand(depth, &MAPS[..MAPS.len() - usize::from(!is_of_a_role)])
    }

    fn operand(&mut self, depth: u8, maps: &[&str]) -> String {
        let sign = if self.chance(30) { "!" } else { "" };
        if depth == 0 || self.chance(20) {
            return format!("{sign}{}", self.atom(maps));
        }
        let [a, b, c] = [(); 3].map(|()| self.operand(depth - 1, maps));
        match self.random.u8(..5) {
            0..2 => format!("{sign}({a} && {b})"),
            2..4 => format!("{sign}({a} || {b})"),
            _ => format!("{sign}({a} ? {b} : {c})"),
        }
    }

    fn atom(&mut self, maps: &[&str]) -> String {
        match self.random.u8(..20) {
            0..2 => "context.flag".into(),
            2..7 => format!("{}.flag", self.pick(maps)),
            7..10 => format!("has({}.flag)", self.pick(maps)),
            10..15 => self.pick(&comparisons()),
            _ => {
                let place = self.pick(&["", "", ", target", ", target", ", 'folder:a'"]);
                format!("has_role('{}'{place})", self.pick(&ROLES[..4]))
            }
        }
    }
}
