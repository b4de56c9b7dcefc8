# R's contrasts, Wald tests, percentiles and split rows, on tied data with delayed entry.
# Run in this folder: Rscript write_cox_effects.R.
library(survival)
library(splines)
set.seed(2)

n <- 120
d <- data.frame(
  id = 1:n, entry = sample(0:8, n, TRUE) / 2, x = round(rnorm(n), 2), male = rbinom(n, 1, 0.5),
  g = sample(c("a", "b", "c"), n, TRUE), site = sample(c("south", "north"), n, TRUE),
  family = sample(40, n, TRUE), weight = round(runif(n, 0.5, 6), 1), event = rbinom(n, 1, 0.8)
)
d$exit <- d$entry + ceiling(2 * rexp(n, 0.3 * exp(0.4 * d$x + 0.5 * d$male))) / 2
new <- data.frame(x = c(0.8, -1), male = 1:0, g = c("b", "c"), site = c("north", "south"))
control <- coxph.control(eps = 1e-11)

figures <- function(fit) {
  b <- coef(fit)
  V <- vcov(fit)
  rows <- model.matrix(fit, data = cbind(new, entry = 0, exit = 1, event = 0))
  difference <- rows[1, ] - rows[2, ]
  estimate <- sum(difference * b)
  error <- sqrt(drop(difference %*% V %*% difference))
  wald <- function(k) {
    statistic <- drop(b[k] %*% solve(V[k, k], b[k]))
    c(statistic, length(k), pchisq(statistic, length(k), lower.tail = FALSE))
  }
  percentiles <- function(k) {
    curve <- survfit(fit, new[k, ], start.time = c(0.25, 2.25)[k])
    unname(quantile(curve, c(0.25, 0.5, 0.9), conf.int = FALSE))
  }
  list(
    contrast = c(exp(estimate + c(0, -1, 1) * qnorm(0.975) * error), 2 * pnorm(-abs(estimate / error))),
    terms = lapply(fit$assign, wald),
    percentiles = lapply(1:2, percentiles)
  )
}

model <- Surv(entry, exit, event) ~ bs(x, df = 4) + g * male
fits <- list(
  plain = coxph(model, d, control = control),
  strata = coxph(update(model, ~ . + strata(site)), d, control = control),
  clusters = coxph(model, d, cluster = family, control = control),
  sampled = coxph(model, d, weights = weight, cluster = id, control = control)
)

by_time <- survSplit(Surv(entry, exit, event) ~ ., d, cut = c(3, 5.5), episode = "period")
by_stay <- survSplit(
  Surv(from, to, event) ~ ., transform(d, from = 0, to = exit - entry), cut = c(1, 2.5),
  episode = "period"
)
by_stay <- transform(by_stay, entry = entry + from, exit = entry + to)
periods <- function(rows, terms) {
  fit <- coxph(update(Surv(entry, exit, event) ~ x, terms), rows, control = control)
  effects <- summary(fit)$conf.int
  list(
    rows = rows[c("id", "entry", "exit", "event", "period")],
    male = unname(effects[grep("male", rownames(effects)), -2])
  )
}

found <- list(
  data = d, new = new, fits = lapply(fits, figures),
  by_time = periods(by_time, ~ . + male:factor(period)),
  by_stay = periods(by_stay, ~ . + factor(period) + male:factor(period))
)
writeLines(jsonlite::toJSON(found, digits = I(10), dataframe = "columns"), "cox_effects.json")
