import react from "@vitejs/plugin-react"
import { roomkeeper } from "roomkeeper/vite"
import { defineConfig } from "vite"

export default defineConfig({
  plugins: [react(), roomkeeper({ files: ["src/rules.ts", "src/leaderboard.ts"], path: "/" })]
})
