"""The leasing market. Its public face is `edgegym.envs.leasing_game_v0`."""
