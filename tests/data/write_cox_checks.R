# R's residuals, cox.zph and limits of predicted survival on tied data, for every role.
# Run in this folder: Rscript write_cox_checks.R.
library(survival)
set.seed(1)

n <- 36
one <- data.frame(
  id = 1:n, entry = sample(0:4, n, TRUE), event = rbinom(n, 1, 0.75), x = round(rnorm(n), 2),
  g = sample(c("a", "b", "c"), n, TRUE), site = sample(c("south", "north"), n, TRUE),
  family = sample(14, n, TRUE), count = sample(3, n, TRUE), weight = round(runif(n, 0.5, 6), 1)
)
one$exit <- one$entry + sample(8, n, TRUE)
# Only the second cut changes a covariate, so some rows say what the row before them does.
split <- survSplit(Surv(entry, exit, event) ~ ., one, cut = c(3, 6), episode = "part")
split$x <- split$x + (split$part == 3) * split$count / 2
recurrent <- transform(split, event = pmax(event, rbinom(nrow(split), 1, 0.3)))
repeated <- one[rep(1:n, one$count), ]
new <- data.frame(x = c(0.8, -1), g = c("b", "a"), site = c("north", "south"))

figures <- function(fit) {
  kinds <- c(
    martingale = "martingale", deviance = "deviance", score = "score", delta_beta = "dfbeta",
    schoenfeld = "schoenfeld", scaled_schoenfeld = "scaledsch"
  )
  transforms <- c(km = "km", rank = "rank", identity = "identity", log = "log")
  limits <- function(k) {
    curve <- survfit(fit, new[k, ], start.time = c(0.5, 3.5)[k], conf.type = "log-log")
    has_events <- curve$n.event > 0
    cbind(curve$time, curve$surv, curve$lower, curve$upper)[has_events, ]
  }
  list(
    se = unname(sqrt(diag(vcov(fit)))),
    residuals = lapply(kinds, function(kind) unname(residuals(fit, kind))),
    zph = lapply(transforms, function(g) unname(cox.zph(fit, transform = g)$table)),
    limits = lapply(1:2, limits)
  )
}

plain <- Surv(entry, exit, event) ~ x + g
by_site <- Surv(entry, exit, event) ~ x + g + strata(site)
by_rule <- function(ties) {
  control <- coxph.control(eps = 1e-11)
  fits <- list(
    plain = coxph(plain, one, ties = ties, control = control),
    no_entry = coxph(Surv(exit, event) ~ x + g, one, ties = ties, control = control),
    frequencies = coxph(by_site, repeated, ties = ties, control = control),
    clusters = coxph(by_site, one, cluster = family, ties = ties, control = control),
    sampled = coxph(by_site, one, weights = weight, cluster = id, ties = ties, control = control),
    split = coxph(by_site, split, id = id, ties = ties, control = control),
    recurrent = coxph(plain, recurrent, id = id, ties = ties, control = control)
  )
  lapply(fits, figures)
}

found <- list(
  data = list(one = one, split = split, recurrent = recurrent, new = new),
  efron = by_rule("efron"), breslow = by_rule("breslow")
)
json <- jsonlite::toJSON(found, digits = I(9), dataframe = "columns")
writeLines(json, "cox_checks.json")
