from .term_names import plain_name as plain_name
