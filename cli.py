"""Run tim-eval from a checkout: python cli.py --help."""

from tim_eval.commands.app import main

if __name__ == "__main__":
    main()
