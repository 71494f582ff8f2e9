"""This package turns an HEC-HMS project into objects that our solvers take, and solves its runs."""
