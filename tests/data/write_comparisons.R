# Writes comparisons.json from the root of the project: Rscript tests/data/write_comparisons.R
library(survival)

# Group 1 against group 0, in rows with the columns entry, exit, event, arm, site, w and unit.
compare <- function(d, start, horizon, robust = FALSE, stratified = FALSE) {
  d <- transform(subset(d, exit > start), entry = pmax(entry, start))
  d$id <- seq_len(nrow(d))
  own <- function(rows) {
    fit <- if (robust) {
      survfit(Surv(entry, exit, event) ~ 1, rows, weights = w, id = id, cluster = unit, robust = TRUE)
    } else {
      survfit(Surv(entry, exit, event) ~ 1, rows, weights = w, robust = FALSE)
    }
    at <- summary(fit, times = horizon)
    table <- summary(fit, rmean = horizon)$table
    c(
      survival = at$surv, survival_error = at$std.err, median = table[["median"]],
      mean = horizon - sum(-diff(c(1, fit$surv)) * pmax(horizon - fit$time, 0)),
      mean_error = table[["se(rmean)"]]
    )
  }
  cut <- transform(subset(d, entry < horizon), event = event * (exit <= horizon), exit = pmin(exit, horizon))
  if (!stratified) cut$site <- 1
  model <- if (robust) {
    coxph(Surv(entry, exit, event) ~ arm + strata(site), cut, weights = w, cluster = unit, ties = "breslow")
  } else {
    coxph(Surv(entry, exit, event) ~ arm + strata(site), cut, weights = w, robust = FALSE, ties = "breslow")
  }
  list(
    groups = unname(lapply(split(d, d$arm), function(rows) as.list(own(rows)))),
    log_ratio = unname(coef(model)), log_ratio_error = sqrt(vcov(model)[1, 1])
  )
}

channing <- subset(read.csv("qi_sklearn/datasets/channing.csv"), entry < exit)
lymphoma <- subset(read.csv("qi_sklearn/datasets/cns_lymphoma.csv"), !is.na(relapse))
d <- read.csv("tests/data/synthetic.csv")
d <- transform(d, entry = floor(4 * entry) / 4, exit = ceiling(4 * exit) / 4, row = seq_len(nrow(d)) - 1)
d <- subset(transform(d, arm = row %% 3, w = 1, unit = row), arm < 2)

results <- list(
  channing = compare(transform(channing, arm = 1 * (sex == "Male"), w = 1), 816, 1020),
  lymphoma = compare(transform(lymphoma, entry = relapse, arm = 1 * (sex == "Male"), w = 1), 12, 100),
  plain = compare(d, 0, 5.1),
  start = compare(d, 0.8, 5.1),
  stratified = compare(d, 0.8, 5.1, stratified = TRUE),
  frequencies = compare(transform(d, w = 1 + row %% 2), 0, 5.1),
  clusters = compare(transform(d, unit = row %/% 4), 0, 5.1, robust = TRUE),
  sampled = compare(transform(d, w = 0.5 + row %% 4), 0, 5.1, robust = TRUE),
  both = compare(transform(d, w = 0.5 + row %% 4, unit = row %/% 4), 0, 5.1, robust = TRUE)
)
writeLines(jsonlite::toJSON(results, digits = NA, auto_unbox = TRUE), "tests/data/comparisons.json")
