# Each line of the input is METHOD, IN, OUT and SETTING, between tabs, and is answered by "done".
# METHOD names a function by_METHOD below.
# IN holds doubles. For each data set: three sizes, then X and the design, column by column.
# The design starts with the tested columns, or with time and event. SETTING is the number of
# tested columns, the minimum effect for treat, or locfdr's nulltype.
# OUT gets each feature's q-value.
suppressMessages({
  library(limma)
  library(survival)
})

moderated <- function(fit) {
  topTable(eBayes(fit), coef = 1 + seq_len(setting), number = Inf, sort.by = "none")$adj.P.Val
}

by_limma <- function(X, design) moderated(lmFit(t(X), cbind(1, design)))

by_limma_median <- function(X, design) by_limma(X - apply(X, 1, median, na.rm = TRUE), design)

# The design's last column holds the subjects.
blocked <- function(values, design) {
  subjects <- design[, ncol(design)]
  design <- cbind(1, design[, -ncol(design)])
  alike <- duplicateCorrelation(values, design, block = subjects)$consensus.correlation
  moderated(lmFit(values, design, block = subjects, correlation = alike))
}

by_limma_blocked <- function(X, design) blocked(t(X), design)

by_treat <- function(X, design) {
  fit <- suppressWarnings(lmFit(t(X), cbind(1, design)))
  kept <- complete.cases(fit$coefficients) # treat stops at a feature seen in one group alone
  replace(rep(NA, ncol(X)), kept, p.adjust(treat(fit[kept, ], lfc = setting)$p.value[, 2], "BH"))
}

# Tests the genes that pass filterByExpr or, in a thin table of many zeros, those
# seen in 5% of samples.
on_counts <- function(X, design, test) {
  counts <- t(X)
  design <- cbind(1, design)
  is_thin <- mean(X == 0) > 0.4 && median(rowSums(X)) < 1e5
  kept <- if (is_thin) rowMeans(counts > 0) >= 0.05 else edgeR::filterByExpr(counts, design)
  replace(rep(NA, ncol(X)), kept, test(counts[kept, ], design))
}

with_tmm <- function(counts) edgeR::calcNormFactors(edgeR::DGEList(counts))

by_voom <- function(X, design) {
  on_counts(X, design, function(counts, design) {
    moderated(lmFit(voom(with_tmm(counts), design), design))
  })
}

by_voom_blocked <- function(X, design) {
  fixed <- design[, -ncol(design), drop = FALSE]
  on_counts(X, fixed, function(counts, model) blocked(voom(with_tmm(counts), model), design))
}

by_voom_treat <- function(X, design) {
  on_counts(X, design, function(counts, design) {
    p.adjust(treat(lmFit(voom(with_tmm(counts), design), design), lfc = setting)$p.value[, 2], "BH")
  })
}

by_edger <- function(X, design) {
  on_counts(X, design, function(counts, design) {
    fit <- edgeR::glmQLFit(edgeR::estimateDisp(with_tmm(counts), design), design)
    p.adjust(edgeR::glmQLFTest(fit, coef = 1 + seq_len(setting))$table$PValue, "BH")
  })
}

by_deseq2 <- function(X, design) {
  on_counts(X, design, function(counts, design) {
    colnames(design) <- paste0("c", seq_len(ncol(design)))
    data <- DESeq2::DESeqDataSetFromMatrix(round(counts), data.frame(design), design)
    sizes <- if (sum(rowSums(counts == 0) == 0) < 30) "poscounts" else "ratio"
    run <- function(...) DESeq2::DESeq(data, sfType = sizes, quiet = TRUE, ...)
    if (setting == 1) {
      return(DESeq2::results(run(), name = "c2", alpha = 0.05)$padj)
    }
    reduced <- design[, -(1 + seq_len(setting)), drop = FALSE]
    DESeq2::results(run(test = "LRT", full = design, reduced = reduced), alpha = 0.05)$padj
  })
}

# The score test of each feature beside the covariates, with Efron's rule for ties.
by_coxph <- function(X, design) {
  cox <- function(columns, rows, ...) {
    coxph.fit(
      columns[rows, , drop = FALSE], Surv(design[rows, 1], design[rows, 2]),
      strata = NULL, offset = NULL, weights = NULL, method = "efron", rownames = NULL, ...
    )
  }
  covariates <- design[, -(1:2), drop = FALSE]
  null_fit <- function(rows) {
    if (ncol(covariates)) cox(covariates, rows, init = NULL, control = coxph.control())$coefficients
  }
  on_all_rows <- null_fit(TRUE)
  no_step <- coxph.control(iter.max = 0)
  scores <- apply(X, 2, function(x) {
    rows <- !is.na(x)
    start <- c(0, if (all(rows)) on_all_rows else null_fit(rows))
    cox(cbind(x, covariates), rows, init = start, control = no_step)$score
  })
  p.adjust(pchisq(scores, 1, lower.tail = FALSE), "BH")
}

# The paper's baselines. Each row of X holds one-sided p-values, and gets a row of levels.
by_storey <- function(X, design) apply(X, 1, function(p) qvalue::qvalue(p)$qvalues)

# The lowest level that selects a feature, by the mean local fdr above a threshold.
by_efron <- function(X, design) {
  apply(X, 1, function(p) {
    z <- qnorm(pmin(pmax(p, 1e-300), 1 - 1e-6), lower.tail = FALSE)
    local <- suppressWarnings(locfdr::locfdr(z, nulltype = setting, plot = 0)$fdr)
    level <- match(z, sort(unique(z), decreasing = TRUE)) # a threshold takes all ties or none
    mean_above <- cumsum(rowsum(local, level)) / cumsum(tabulate(level))
    rev(cummin(rev(mean_above)))[level]
  })
}

requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  arguments <- strsplit(line, "\t")[[1]]
  setting <- as.numeric(arguments[4])
  method <- get(paste0("by_", arguments[1]))
  given <- file(arguments[2], "rb")
  returned <- file(arguments[3], "wb")
  while (length(sizes <- readBin(given, "double", 3))) {
    X <- matrix(readBin(given, "double", sizes[1] * sizes[2]), sizes[1])
    design <- matrix(readBin(given, "double", sizes[1] * sizes[3]), sizes[1])
    writeBin(as.double(method(X, design)), returned)
  }
  close(given)
  close(returned)
  cat("done\n")
  flush(stdout())
}
