from plals_cli import main

main(prog_name="plals")
