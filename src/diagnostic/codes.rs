//! Every diagnostic code, declared once. Each has a page in `docs/diagnostics.md`.

use super::Severity;

macro_rules! codes {
    ($($severity:ident $variant:ident $name:literal,)*) => {
        /// The kind of a problem. Its name is what `syra explain` takes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }

            pub fn severity(self) -> Severity {
                match self {
                    $(Code::$variant => Severity::$severity,)*
                }
            }
        }
    };
}

codes! {
    // Reading a file.
    Error UnreadableFile "unreadable-file",
    Error LimitExceeded "limit-exceeded",
    Error Syntax "syntax",
    Error DecimalComma "decimal-comma",
    Error WrongCharacter "wrong-character",
    // Names.
    Error UnknownImport "unknown-import",
    Error ImportCycle "import-cycle",
    Error UnknownKind "unknown-kind",
    Error UnknownField "unknown-field",
    Error UnknownName "unknown-name",
    Error AmbiguousName "ambiguous-name",
    Error Duplicate "duplicate",
    Error InheritanceCycle "inheritance-cycle",
    Error ConstantCycle "constant-cycle",
    // Values.
    Error UnknownUnit "unknown-unit",
    Warning DecimalPrefix "decimal-prefix",
    Error WrongDimension "wrong-dimension",
    Error WrongValue "wrong-value",
    Error OutOfRange "out-of-range",
    Error MissingField "missing-field",
    Error ConflictingFields "conflicting-fields",
    Error ProbabilitySum "probability-sum",
    Warning NoEffect "no-effect",
    // Meaning.
    Error CacheGeometry "cache-geometry",
    Error ArrayLayout "array-layout",
    Warning UncodedClusters "uncoded-clusters",
    Error CacheCycle "cache-cycle",
    Error OverlappingEncodings "overlapping-encodings",
    Error MissingUpset "missing-upset",
    Error UpsetCycle "upset-cycle",
    Error MissingRow "missing-row",
    Error Recursion "recursion",
    Warning UnreachableFunction "unreachable-function",
    Error ScheduleOrder "schedule-order",
    Error InvalidModes "invalid-modes",
    Warning Extrapolated "extrapolated",
    Warning ImplausibleRate "implausible-rate",
    // Spectra and beam results.
    Error InvalidTable "invalid-table",
    Warning DoubtfulTable "doubtful-table",
    // Simulating a cell.
    Error InvalidCircuit "invalid-circuit",
    Warning SpiceAdjusted "spice-adjusted",
    Error SpiceRejected "spice-rejected",
    Error SpiceDiverged "spice-diverged",
    Error SpiceTimeout "spice-timeout",
    Error CellNotHolding "cell-not-holding",
    Error CellNeverFlips "cell-never-flips",
    // Measuring a program.
    Error UnsupportedCore "unsupported-core",
    Error CannotMeasure "cannot-measure",
    Error MissingTool "missing-tool",
    Error BuildFailed "build-failed",
    Error InvalidBinary "invalid-binary",
    Error RunFailed "run-failed",
    Error KernelFailed "kernel-failed",
    Warning MissingInput "missing-input",
    Warning HostDiffers "host-differs",
    Warning DoubtfulOutcomes "doubtful-outcomes",
    Warning DoubtfulStop "doubtful-stop",
    Warning PeriodExceeded "period-exceeded",
    Error StoreFailed "store-failed",
    Error ClusterFailed "cluster-failed",
    Error ImpossibleEvidence "impossible-evidence",
}

impl Code {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|code| code.name() == name)
    }

    /// Its section of `docs/diagnostics.md`, without the heading.
    pub fn explanation(self) -> Option<&'static str> {
        let mut sections = include_str!("../../docs/diagnostics.md").split("\n## ");
        sections.find_map(|section| section.strip_prefix(self.name())?.strip_prefix(['\r', '\n'])).map(str::trim)
    }
}
