import { existsSync } from "node:fs"
import react from "@vitejs/plugin-react"
import { roomkeeper } from "roomkeeper/vite"
import { defineConfig } from "vite"

if (existsSync(".env")) process.loadEnvFile()

export default defineConfig({
  plugins: [react(), roomkeeper({ files: ["src/rules.ts", "src/leaderboard.ts"] })]
})
