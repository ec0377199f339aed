crate::words! {
    /// Scripts match on these words.
    pub enum Reason {
        NoGrant = "no-grant",
        DatedBySource = "dated-by-source",
        LoaUnknown = "loa-unknown",
        LoaNotAllowed = "loa-not-allowed",
        LoaNotExtensible = "loa-not-extensible",
        NoPeriod = "no-period",
        TooEarly = "too-early",
        Expired = "expired",
        NoConflict = "no-conflict",
        LoginTaken = "login-taken",
        StillListed = "still-listed",
        StillConfigured = "still-configured",
        Paused = "paused",
        HoldChanged = "hold-changed",
        NotUndoable = "not-undoable",
        NoForm = "no-form",
        ParentFirst = "parent-first",
        ParentExpired = "parent-expired",
        AlreadyOpen = "already-open",
        AlreadyDecided = "already-decided",
        OwnApplication = "own-application",
        Conflict = "conflict",
        Locked = "locked",
Suspended = "suspended",
NotSuspended = "not-suspended",
NotEmpty = "not-empty",
StillFilled = "still-filled",
ChangesAccess = "changes-access",
NotBound = "not-bound",
    }
}

/// A rule says no.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}: {sentence}")]
pub struct Refusal {
    pub reason: Reason,
    pub sentence: String,
    /// The group to turn to first, where there is one.
    pub see: Option<super::GroupPath>,
}

impl Refusal {
    pub fn new(reason: Reason, sentence: impl Into<String>) -> Self {
        Self { reason, sentence: sentence.into(), see: None }
    }

    /// Names the group whose rule it is.
    pub(super) fn within(self, group: &super::GroupPath) -> Self {
        Self { sentence: format!("in {group}, {}", self.sentence), ..self }
    }
}
