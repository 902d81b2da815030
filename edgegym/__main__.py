from edgegym.cli import main

main()
