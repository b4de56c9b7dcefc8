# Writes curve_analyses.json from the root of the project: Rscript tests/data/write_curve_analyses.R
library(survival)
library(etm)
d <- read.csv("tests/data/synthetic.csv")
d <- transform(d, entry = floor(4 * entry) / 4, exit = ceiling(4 * exit) / 4, id = seq_len(nrow(d)) - 1)
d <- transform(d,
  family = id %/% 4, weight = 0.5 + id %% 4, count = 1 + id %% 2, arm = id %% 3,
  cause = event * (1 + id %% 5 %% 3), one = 1
)
times <- c(1, 2, 4, 6)
until <- 5.1
repeated <- transform(d[rep(seq_len(nrow(d)), d$count), ], id = seq_along(id))

# Each role as the rows, their weights and their independent units.
roles <- list(
  plain = transform(d, w = one, unit = id),
  start = transform(subset(d, exit > 0.8), entry = pmax(entry, 0.8), w = one, unit = id),
  frequencies = transform(repeated, w = one, unit = id),
  clusters = transform(d, w = one, unit = family),
  sampled = transform(d, w = weight, unit = id),
  both = transform(d, w = weight, unit = family)
)

# The infinitesimal jackknife by its definition, from differences in each unit's weight.
jackknife <- function(estimate, unit) {
  slope <- function(u) (estimate(1 + 1e-5 * (unit == u)) - estimate(1 - 1e-5 * (unit == u))) / 2e-5
  sqrt(rowSums(sapply(unique(unit), slope)^2))
}

incidence <- function(d, is_robust) {
  summarised <- function(scale) {
    d$w <- d$w * scale
    summary(survfit(Surv(entry, exit, factor(cause, 0:3)) ~ 1, d, id = id, weights = w), times = times)
  }
  at <- summarised(1)
  errors <- at$std.err[, -1]
  if (anyDuplicated(d$unit)) { # For several causes, survfit's cluster= is not the jackknife.
    errors[] <- jackknife(function(scale) c(summarised(scale)$pstate[, -1]), d$unit)
  }
  if (!is_robust) {
    fit <- etmCIF(Surv(entry, exit, cause != 0) ~ 1, d, etype = cause)[[1]]
    errors <- sqrt(sapply(paste(0, 1:3), function(step) trcov(fit, step, times)))
  }
  list(risk = at$pstate[, -1], error = unname(errors))
}

restricted_mean <- function(d, is_robust) {
  area <- function(scale) {
    d$w <- d$w * scale
    fit <- survfit(Surv(entry, exit, event) ~ 1, d, weights = w, start.time = min(d$entry), robust = FALSE)
    unname(summary(fit, rmean = until)$table[c("rmean", "se(rmean)")])
  }
  found <- area(1)
  if (is_robust) found[2] <- jackknife(area, d$unit)[1] # survfit's own ignores the design.
  found
}

life_table <- function(d) {
  fit <- survfit(Surv(entry, exit, event) ~ 1, d, weights = w, robust = FALSE)
  list(time = fit$time, at_risk = fit$n.risk, observed = fit$n.event, censored = fit$n.censor)
}

logrank <- function(d, is_robust) {
  plain <- Surv(entry, exit, event) ~ factor(arm)
  sapply(c(plain, update(plain, ~ . + strata(site))), function(formula) {
    environment(formula) <- environment()
    if (is_robust) {
      drop(coxph(formula, d, weights = w, cluster = unit, ties = "breslow")$rscore)
    } else { # The exact likelihood's score test, with each risk set as a stratum.
      steps <- survSplit(Surv(entry, exit, event) ~ ., d, cut = unique(d$exit))
      steps$set <- if (identical(all.vars(formula), all.vars(plain))) steps$exit else paste(steps$exit, steps$site)
      survdiff(Surv(exit, event) ~ arm + strata(set), steps)$chisq
    }
  })
}

result <- lapply(setNames(nm = names(roles)), function(role) {
  d <- roles[[role]]
  is_robust <- role %in% c("clusters", "sampled", "both")
  list(
    incidence = incidence(d, is_robust), restricted_mean = restricted_mean(d, is_robust),
    life_table = life_table(d), logrank = logrank(d, is_robust)
  )
})
source <- paste("R survival", packageVersion("survival"), "and etm", packageVersion("etm"), "on synthetic.csv")
result <- c(list(source = source, times = times, until = until), result)
writeLines(jsonlite::toJSON(result, digits = 13, auto_unbox = TRUE), "tests/data/curve_analyses.json")
