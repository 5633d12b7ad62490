"""Run tim-eval as a module: python -m tim_eval --help."""

from tim_eval.commands.app import main

if __name__ == "__main__":
    main()
