from .._report.phrases import p_phrase as p_phrase
