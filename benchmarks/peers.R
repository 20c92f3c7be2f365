# Rscript peers.R IN.csv OUT.csv
# IN has the columns group, pair and then the features. OUT has a q-value per feature and method.
suppressMessages({
  library(limma)
  library(qvalue)
})
paths <- commandArgs(trailingOnly = TRUE)
samples <- read.csv(paths[1])
group <- factor(samples$group)
pair <- factor(samples$pair)
design <- if (nlevels(pair) > 1) model.matrix(~ group + pair) else model.matrix(~group)
fit <- lmFit(t(samples[, -(1:2)]), design)

plain_t <- fit$coefficients[, 2] / fit$stdev.unscaled[, 2] / fit$sigma
# qvalue stops when no p-value is near 1.
storey <- tryCatch(qvalue(2 * pt(-abs(plain_t), fit$df.residual))$qvalues, error = function(e) NA)
write.csv(
  data.frame(
    limma = p.adjust(eBayes(fit)$p.value[, 2], "BH"),
    qvalue = storey
  ),
  paths[2],
  row.names = FALSE
)
