# Rscript peers.R METHOD IN OUT, where METHOD is limma, qvalue or coxph.
# IN holds doubles. For each data set: three sizes, then X and the design, column by column.
# The design starts with the group, or with time and event. OUT gets each feature's q-value.
suppressMessages({
  library(limma)
  library(qvalue)
  library(survival)
})

by_limma <- function(X, design) {
  p.adjust(eBayes(lmFit(t(X), cbind(1, design)))$p.value[, 2], "BH")
}

by_qvalue <- function(X, design) {
  fit <- lmFit(t(X), cbind(1, design))
  t <- fit$coefficients[, 2] / fit$stdev.unscaled[, 2] / fit$sigma
  # qvalue stops when no p-value is near 1.
  tryCatch(qvalue(2 * pt(-abs(t), fit$df.residual))$qvalues, error = function(e) rep(NA, ncol(X)))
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

arguments <- commandArgs(trailingOnly = TRUE)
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
